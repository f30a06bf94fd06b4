"""Array routines that several layers share. None knows of stores, jobs or runtimes."""
