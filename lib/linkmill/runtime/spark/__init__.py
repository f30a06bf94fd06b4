"""The runtime for spark-submit and clusters, and its bridge to DataFrames."""
