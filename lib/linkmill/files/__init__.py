"""Finding, opening and decoding files, on disk, HDFS and S3."""

Settings = tuple[tuple[str, str], ...]
"""Hadoop's `fs.*` and `dfs.*` settings, which say how to reach remote storage."""
