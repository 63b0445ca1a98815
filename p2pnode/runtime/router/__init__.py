"""Owns the port that the home router forwards to this node: by PCP, NAT-PMP or UPnP."""
