"""Owns the published blocklists that the node goes by, and what overrules them."""
