"""Owns all that touches the system: sockets, threads, the home, its backups, its control socket."""
