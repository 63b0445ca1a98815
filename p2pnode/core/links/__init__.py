"""Owns the connections: dialling by every known way, circuits, and one link with each peer."""
