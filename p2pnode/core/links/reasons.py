"""Why a link ended, in words for the node's owner."""

_EXPLANATIONS = {
    "wrong-key": "the node at that address has the wrong key; check its id with its owner",
    "not-a-peer": "it has not added this node; its owner can run `p2pnode peer add`",
    "bad-invitation": "it is used, expired or unknown to the inviter; ask for a new one",
    "no-common-version": "it speaks no protocol version that this node does; upgrade one of them",
    "bad-handshake": "what answers at that address is not a p2pnode",
    "busy": "it has no room for another link",
    "connection-refused": "nothing listens at that address",
    "unreachable": "that address cannot be reached",
    "timeout": "it did not respond in time",
    "not-reading": "one side stopped reading",
    "stopping": "it has stopped",
    "removed": "the peering was ended",
    "closed": "the connection was closed",
    "cloned": "it is linked with another copy of this node; stop one of the two",
    "duplicate": "it still holds an older link",
}


def explain(reason: str) -> str:
    # A peer can send any text as a reason, so an unknown one is shown escaped.
    return _EXPLANATIONS.get(reason) or f"the link broke ({reason!a})"
