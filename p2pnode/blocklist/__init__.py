"""Owns which addresses are blocked and which are spared, and the lists that clients read."""
