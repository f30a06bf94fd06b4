"""The runtime for one machine with no Java."""
