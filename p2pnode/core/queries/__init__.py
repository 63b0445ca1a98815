"""Owns queries under way, ours and our peers', and what this node shows its peers."""
