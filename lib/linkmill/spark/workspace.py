"""The first release's name for what the DataFrame functions take as `work`."""

from linkmill.runtime.spark.runtime import SparkRuntime as Workspace

__all__ = ["Workspace"]
