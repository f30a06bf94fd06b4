"""The explorer: a page on loopback that is a view on an open store's methods."""
