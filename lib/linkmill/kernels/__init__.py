"""Only what the first release documented here. Each job now has its own kernels."""
