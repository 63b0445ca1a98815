"""Owns what guarding any BitTorrent client takes: who is let in, and who takes too much."""
