"""Owns who the peers are, what each has shown of itself, and who is let in or introduced."""
