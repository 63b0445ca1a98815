"""A node's logic, free of I/O. The socket driver and the virtual network both run it."""
