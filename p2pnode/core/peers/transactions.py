"""Transactions on peers, invitations and offers. Each makes its checks before its first write."""

from p2pnode_protocol import limits
from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.invitations import ticket_of

from ...store import InvitationRecord, OfferRecord, PeerRecord, Store
from .groups import heads_of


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
    for offer in store.offers():
        if offer.node == peer.id and not offer.is_ours:
            store.delete_offer(offer)
    return peer


def set_peer(store: Store, wanted: PeerRecord) -> tuple[PeerRecord, list[PeerRecord]]:
    """As `add_peer`, and also return the records of those that now head a group."""
    known = store.peer(wanted.id)
    heads = heads_of(store.peers()) if known and known.consult != wanted.consult else {}
    peer = add_peer(store, wanted)
    heirs = _hand_over(store, heads, known) if heads else []
    return store.peer(peer.id) or peer, heirs


def adjust(store: Store, peer_id: str, name: str | None, volume: float | None) -> PeerRecord:
    peer = _known(store, peer_id)
    check_room(store, peer_id, name)
    peer = peer._replace(name=name or peer.name, volume=peer.volume if volume is None else volume)
    store.put_peer(peer)
    return peer


def remove_peer(store: Store, peer_id: str) -> list[PeerRecord]:
    """Those that shared its say go on sharing one. Return their new records."""
    removed, heads = _known(store, peer_id), heads_of(store.peers())
    heir, regrouped = removed.shares_with, []
    store.delete_peer(peer_id)
    for peer in store.peers():
        if peer.shares_with == peer_id:
            regrouped.append(peer._replace(shares_with=heir))
            store.put_peer(regrouped[-1])
            heir = heir or peer.id
    for offer in store.offers():
        if peer_id == offer.peer or (offer.is_ours and peer_id == offer.node):
            store.delete_offer(offer)
    return regrouped + _hand_over(store, heads, removed)


def _hand_over(
    store: Store, before: dict[str, str], changed: PeerRecord | None
) -> list[PeerRecord]:
    """A new head has no more say than the old, or dropping a liar would revive its friends."""
    peers = {peer.id: peer for peer in store.peers()}
    after, heirs = heads_of(peers.values()), []
    changes = {
        after.get(one, one): head
        for one, head in before.items()
        if one in peers and peers[one].consult
    }
    for new_id, old_id in changes.items():
        new, old = peers[new_id], peers.get(old_id, changed)
        if old and new_id != old_id:
            own, shared = (
                mine._replace(recent=min(mine.recent, theirs.recent))
                for mine, theirs in ((new.credibility, old.credibility), (new.shared, old.shared))
            )
            volume = min(new.volume, old.volume)
            heirs.append(new._replace(credibility=own, shared=shared, volume=volume))
            store.put_peer(heirs[-1])
    return heirs


def separate_peer(store: Store, peer_id: str) -> PeerRecord:
    peer = _known(store, peer_id)
    if peer.shares_with is None:
        raise InputError(
            f"{quote(peer.name or peer_id)} has a say of its own already: "
            "`p2pnode peer list` shows the peers that share another's"
        )
    store.put_peer(peer := peer._replace(shares_with=None))
    return peer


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
    store.put_invitation(InvitationRecord(ticket_of(secret), name, expires))


def is_invited(store: Store, ticket: bytes, now: float) -> bool:
    return any(one.secret_hash == ticket and one.expires >= now for one in store.invitations())


def redeem(store: Store, secret: bytes, guest: PeerRecord, now: float) -> PeerRecord | None:
    secret_hash = ticket_of(secret)
    for invitation in store.invitations():
        if invitation.secret_hash == secret_hash and invitation.expires >= now:
            peer = add_peer(store, guest._replace(name=_if_free(store, invitation.name)))
            store.delete_invitation(secret_hash)
            return peer
    return None


def introduce(store: Store, first: str, second: str, now: float) -> None:
    a, b, expires = _known(store, first), _known(store, second), now + limits.OFFER_SECONDS
    offers = [OfferRecord(to.id, of.id, True, of.name, expires) for to, of in ((a, b), (b, a))]
    for offer in offers:
        if not _has_room(store, offer, now):
            raise InputError(
                f"{limits.OFFERS} introductions are waiting for {offer.peer[:8]} to come online: "
                "wait until it has"
            )
    for offer in offers:
        _put_offer(store, offer, now)


def take_offer(store: Store, offer: OfferRecord, now: float) -> bool:
    """Return whether there was room. One that is known already changes nothing."""
    is_known = any(one[:3] == offer[:3] and one.expires > now for one in store.offers())
    if is_known or store.peer(offer.node) or not store.peer(offer.peer):
        return True
    if has_room := _has_room(store, offer, now):
        _put_offer(store, offer, now)
    return has_room


def accept_offer(store: Store, node_id: str, name: str | None, now: float) -> OfferRecord:
    """Of several introductions of one node, the first counts."""
    offer = min(_offers_of(store, node_id, now), key=lambda o: (not o.is_accepted, o.expires))
    check_room(store, node_id, name)
    name, expires = name or _if_free(store, offer.name), now + limits.OFFER_SECONDS
    store.put_offer(offer := offer._replace(name=name, expires=expires, is_accepted=True))
    return offer


def decline_offer(store: Store, node_id: str, now: float) -> None:
    for offer in _offers_of(store, node_id, now):
        store.delete_offer(offer)


def complete_offer(store: Store, newcomer: PeerRecord, now: float) -> PeerRecord | None:
    """Both sides have accepted, if this one has."""
    for offer in store.offers():
        if offer.node == newcomer.id and offer.is_accepted and offer.expires > now:
            name = _if_free(store, offer.name)
            return add_peer(store, newcomer._replace(name=name, shares_with=offer.peer))
    return store.peer(newcomer.id)


def _offers_of(store: Store, node_id: str, now: float) -> list[OfferRecord]:
    offers = [o for o in store.offers() if o.node == node_id and not o.is_ours and o.expires > now]
    if not offers:
        raise InputError(
            f"no offer of {quote(node_id)} is waiting: `p2pnode peer offers` shows those that are"
        )
    return offers


def _has_room(store: Store, offer: OfferRecord, now: float) -> bool:
    alike = [o for o in store.offers() if (o.peer, o.is_ours) == (offer.peer, offer.is_ours)]
    return sum(one.expires > now and one.node != offer.node for one in alike) < limits.OFFERS


def _put_offer(store: Store, offer: OfferRecord, now: float) -> None:
    for expired in [one for one in store.offers() if one.expires <= now]:
        store.delete_offer(expired)
    store.put_offer(offer)


def _known(store: Store, peer_id: str) -> PeerRecord:
    if (peer := store.peer(peer_id)) is None:
        raise InputError(
            f"{quote(peer_id)} is not a peer: `p2pnode peer list` shows those that are"
        )
    return peer


def _if_free(store: Store, name: str | None) -> str | None:
    return None if any(peer.name == name for peer in store.peers()) else name
