"""Owns the weighing of evidence, and the changes of verdict that it reports."""
