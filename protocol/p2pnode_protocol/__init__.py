"""The p2pnode wire protocol, free of I/O. `protocol/SPEC.md` describes it.

The stable interface is the bytes on the wire. These modules serve `p2pnode` and may change.
"""
