"""What runs tasks: the interface in base.py, on Spark or on this machine alone."""
