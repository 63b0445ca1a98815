"""Owns this node's dealings, and what it has learnt from them."""
