"""Owns the connections: opening, keeping and ending one link with each node."""
