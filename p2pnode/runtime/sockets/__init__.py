"""The driver that runs a node's core on real sockets and SQLite, under trio or asyncio."""
