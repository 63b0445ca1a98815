"""Transactions on peers and invitations. Each makes its checks before its first write."""

import hashlib

from p2pnode_protocol import limits
from p2pnode_protocol.errors import InputError, quote

from ...store import InvitationRecord, PeerRecord, Store


def check_room(store: Store, peer_id: str, name: str | None) -> None:
    others = [peer for peer in store.peers() if peer.id != peer_id]
    if name is not None and any(peer.name == name for peer in others):
        raise InputError(f"another peer is already named {quote(name)}: choose another name")
    if len(others) >= limits.PEERS:
        raise InputError(f"this node has {limits.PEERS} peers, the most it can: remove one first")


def add_peer(store: Store, wanted: PeerRecord) -> PeerRecord:
    """A known peer keeps its credibility, and its name and address unless given new ones."""
    check_room(store, wanted.id, wanted.name)
    peer = wanted._replace(rank=1 + max([peer.rank for peer in store.peers()], default=0))
    if known := store.peer(wanted.id):
        peer = known._replace(
            name=wanted.name or known.name,
            endpoint=wanted.endpoint or known.endpoint,
            consult=wanted.consult,
            rank=peer.rank if wanted.consult and not known.consult else known.rank,
        )
    store.put_peer(peer)
    return peer


def remove_peer(store: Store, peer_id: str) -> None:
    if store.peer(peer_id) is None:
        raise InputError(
            f"{quote(peer_id)} is not a peer: `p2pnode peer list` shows those that are"
        )
    store.delete_peer(peer_id)


def add_invitation(
    store: Store, secret: bytes, name: str | None, expires: float, now: float
) -> None:
    check_room(store, "", name)
    invitations = store.invitations()
    expired = [invitation for invitation in invitations if invitation.expires < now]
    if len(invitations) - len(expired) >= limits.INVITATIONS:
        raise InputError(f"{limits.INVITATIONS} invitations are unused: wait for some to expire")
    for invitation in expired:
        store.delete_invitation(invitation.secret_hash)
    store.put_invitation(InvitationRecord(_hash(secret), name, expires))


def redeem(store: Store, secret: bytes, guest: PeerRecord, now: float) -> PeerRecord | None:
    secret_hash = _hash(secret)
    for invitation in store.invitations():
        if invitation.secret_hash == secret_hash and invitation.expires >= now:
            is_taken = any(peer.name == invitation.name for peer in store.peers())
            peer = add_peer(store, guest._replace(name=None if is_taken else invitation.name))
            store.delete_invitation(secret_hash)
            return peer
    return None


def _hash(secret: bytes) -> bytes:
    # Only this is stored, so that a copy of the database admits nobody.
    return hashlib.sha256(secret).digest()
