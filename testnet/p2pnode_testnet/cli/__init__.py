"""The testnet's commands. They join `p2pnode` through its entry points."""
