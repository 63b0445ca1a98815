"""Owns how nodes get to each other: address records, relays, invitations and checkups."""
