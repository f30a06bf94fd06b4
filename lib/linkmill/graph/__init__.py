"""The one way in which a job sees links and node values, on any runtime and at any size."""
