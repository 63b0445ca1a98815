"""Owns replaying a real history through virtual nodes, and measuring their foresight."""
