"""A stored network, or a part of it, as a file for Gephi, NetworkX, igraph or a spreadsheet."""
