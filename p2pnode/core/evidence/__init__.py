"""Owns what others have said: the copies that are held, and how they get here."""
