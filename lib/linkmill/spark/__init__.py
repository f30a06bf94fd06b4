"""Only what the first release documented here. The rest is in linkmill.runtime.spark."""
