"""Where readers that were written for the first release find `Records`."""

from linkmill.readers.records import Records, Reject

__all__ = ["Records", "Reject"]
