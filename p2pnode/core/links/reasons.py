"""Why a link ended, in words for the node's owner."""

from collections.abc import Sequence

from .ways import Failure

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
    "circuit-closed": "the connection through its relay was closed",
    "not-public": "that name leads to a private address",
}
_OF_A_RELAY = {
    "not-a-guest": "it no longer relays for that node",
    "offline": "that node is not linked with it now",
    "no-answer": "that node did not pick up",
    "not-a-peer": "that node has not added this one; its owner can run `p2pnode peer add`",
    "busy": "it has reached its limits",
}
# These say only that the node was not found there.
_NOT_THERE = (
    *("wrong-key", "bad-handshake", "connection-refused"),
    *("unreachable", "timeout", "closed", "not-public"),
)


def explain(reason: str) -> str:
    # A peer can send any text as a reason, so an unknown one is shown escaped.
    return _EXPLANATIONS.get(reason) or f"the link broke ({reason!a})"


def explain_failure(failure: Failure) -> str:
    way, reason, is_at_relay = failure
    if not (is_at_relay and way.relay):
        return explain(reason)
    return (
        f"its relay {way.relay[:8]} at {way.endpoint}: {_OF_A_RELAY.get(reason) or explain(reason)}"
    )


def is_not_there(failure: Failure) -> bool:
    return failure.reason in _NOT_THERE


def most_telling(failures: Sequence[Failure]) -> Failure:
    """The node's own word, or else a relay's, or else the likeliest way's failure."""
    return min(failures, key=lambda one: (is_not_there(one), one.is_at_relay > is_not_there(one)))
