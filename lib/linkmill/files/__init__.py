"""Finding, opening and decoding files, on disk, HDFS and object stores."""

Settings = tuple[tuple[str, str], ...]
"""Hadoop's `fs.*` and `dfs.*` settings and Spark's keytab, which say how to reach storage."""
