"""Owns the bridge to a running qBittorrent or Transmission: bans go in, and ratings come out."""
