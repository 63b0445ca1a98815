"""Every limit, with its reason."""

KIB = 1024
MIB = 1024 * KIB
DAY = 86_400.0

# What every implementation must agree on.

HOPS = 4  # Work grows eightfold with each hop, while weight shrinks.
FANOUT = 8  # Neighbours that may pass a query on; digests find the other witnesses.
WITNESSES = 64  # In one answer.
MESSAGE_BYTES = MIB  # The most that a peer can make us buffer before we can judge it.
HELLO_BYTES = 4 * KIB  # The same, for somebody who has not yet proved who they are.
NESTING = 8  # Known fields nest 4 deep; the rest is room for later versions.
CONTAINER_ITEMS = 1024  # In one msgpack array or map, whose header alone makes us allocate.
RECORD_ITEMS = 16_384  # In all of a record, as a mebibyte of empty maps takes long to build.
EVALUATION_BYTES = 15 * KIB  # So that WITNESSES of them, with paths, fit one message.
RATINGS = 64  # In one evaluation.
KEPT_BAD_RATINGS = 8  # The weightiest, among those. Enough for a pattern, too few to skew a mean.
NOTE_BYTES = 280  # A sentence or two. Where they do not all fit an evaluation, the oldest go.
RATING_BYTES = (
    232  # Without its note: RATINGS of them, a subject and a signature fit one evaluation.
)
SUBJECT_BYTES = 256  # Room for any address, hash or ordinary name.
NAME_BYTES = 64  # A category, topic, aspect, measure or local peer name.
INTEREST_CATEGORIES = 256  # Keeps a similarity cheap enough to work out for each query.
INTERESTS_BYTES = 20 * KIB  # A full vector with the longest names.
QUERY_CATEGORIES = 16  # One dealing touches few categories.
DIGEST_PAGE = 65_536  # Fingerprints in one message: other messages get a turn between pages.
AUTHORS = 8192  # That one link brings. What a follower holds of them then fits one message.
ROUTES = 8  # To one author, in one page's entry.
PAGE_ENTRIES = 128  # With the most routes and links, a page then stays within RECORD_ITEMS.
PAGE_EVALUATIONS = 512  # Checking that many signatures keeps other work waiting for 40 ms.
ENDPOINTS = 6  # In an address record: a mapped port, and an address or two on each interface.
RELAYS = 3  # In one record, so that it outlasts two of them being offline.
RELAY_ENDPOINTS = 2  # For each of those.
ADDRESS_RECORD_BYTES = 4 * KIB  # All of those, with the longest host names.
SOUGHT = 2048  # Nodes in one `Seek`: every peer, and as many accepted offers.
CIRCUIT_WINDOW = 64 * KIB  # That one end of a circuit may send before the relay gives more credit.
CIRCUIT_CREDIT = 16 * KIB  # The least in one `Credit`, so that they are few.
CARRIED_OVERHEAD = 64  # That each `Carried` counts beyond its bytes, so that tiny ones cost too.
CLOCK_SKEW = DAY  # Forgives a wrong time zone, but no rating stays fresh by being post-dated.
LAST_TIME = 253_402_214_400.0  # The last day of year 9999; more is probably milliseconds.

# This implementation's own choices, well above honest use.

PEERS = 1024  # Each costs a socket, a digest and a look at that digest for every query.
STRANGERS = 128  # Links that an open node keeps with nodes that it has not added.
HANDSHAKES = 128  # Inbound and unfinished. The oldest gives way, so idlers lock nobody out.
HANDSHAKE_SECONDS = 10.0  # Two round trips, even on a bad line.
QUIET_SECONDS = 15.0  # Then we ping, which also keeps a NAT's mapping alive.
DEAD_SECONDS = 45.0  # Without one whole message: the link is half-open or trickling.
CLOCK_WARNING = 1800.0  # Well past any drift, and short of a wrong time zone.
CLONE_SECONDS = 120.0  # That a clone is spoken of after it last dialled: it tries every 20.
QUERY_SECONDS = 60.0  # The longest that a peer can make us hold a query.
QUERIES_PER_SECOND = 50_000  # For each peer; more than one core can ask.
# For each peer, by the hops left. Each level has four times the room of the one above it, so that
# what one node has a neighbour forward cannot use up that neighbour's room at the next.
QUERIES_IN_FLIGHT = (8192, 8192, 2048, 512)
FORWARDED_EACH = 32  # Queries that we sent on and still wait for, for each of those on average.
CONGESTED_BYTES = MIB  # Unsent on one link: forward no more to it, or a third node could end it.
BUSY_BYTES = 12 * MIB  # Unsent on one link, a full digest included: refuse its queries.
QUEUED_BYTES = 16 * MIB  # Unsent on one link: the peer is not reading, so end the link.
STRANGER_BYTES = 2 * MIB  # The same for a stranger, who gets no digest; it is busy at half.
HELD_BYTES = 32 * MIB  # Of answers gathered for one peer, while they wait for other branches.
DIGEST_SUBJECTS = 2_097_152  # For each peer (8 MiB). Past it, everything matches.
VERIFIED_BYTES = 4 * MIB  # Of signed evaluations kept in memory, to verify each only once.
CACHED_BYTES = 4 * MIB  # Of stored records kept in memory, so that most queries need no disk.
SEEN_PER_SUBJECT = 1024  # Others' evaluations kept, so that an older copy cannot be replayed.
SEEN_BYTES = 256 * MIB  # The same, over all subjects. The oldest go first.
PAGE_BYTES = 256 * KIB  # Of evaluations in a page that we send: other messages get a turn.
PAGES_IN_FLIGHT = 2  # Sync requests of one peer. An honest one has one, and one that it gave up.
PAGE_SECONDS = 10.0  # To wait for one sync page.
SYNC_SECONDS = 60.0  # For a whole sync, unless told otherwise. The next goes on from there.
RETRY_SECONDS = 600.0  # Between syncs with a followed peer that cannot push.
REFILL_SECONDS = 3600.0  # Before a peer that holds something back is told our budget anew.
HORIZON_SHARE = 0.4  # Of a link's daily bytes. By default that holds one level's bitmap.
HORIZON_BYTES_A_DAY = 4 * MIB  # To one peer, whatever it asks for.
SETTLED_PER_SUBJECT = 8192  # Evaluations remembered as settled. The oldest go first.
ASKED_SUBJECTS = 65_536  # Whose last fresh replies are remembered, to weigh them again.
FOLLOWED_SUBJECTS = 1_048_576  # Whose verdict is remembered, to notice a change.
VERDICT_CHANGES = 65_536  # Kept for a follower that falls behind.
RECHECKS_IN_FLIGHT = 256  # After a large sync or import, so that other work gets its turn.
UNSETTLED_ADVICE = 100_000  # Subjects assessed and not yet dealt with. The oldest go first.
JOURNAL = 1024  # Ratings whose lessons can be taken back.
STANDINGS = 8192  # Witnesses whose record is kept. The one settled longest ago goes first.
MANY_CHANGES = 1024  # In one transaction. Past it, memory is emptied and not brought up to date.
BLOCKS, RELAYED_BLOCKS = 1000, 200  # The default budgets, on a neighbour's word and from behind it.
INVITATIONS = 256  # Unused and unexpired.
LEARNT_DIALS = 24  # Of one peer's unproven addresses at once: each of them twice.
LEARNT_DIAL_SECONDS = 5.0  # For each further one, so that no record can hammer a third host.
HOST_CIRCUITS = 64  # To one node through one relay. It may open as many at once, then one a second.
PAIR_CIRCUITS = 2  # From one caller to one host: a new one, and one that may be dead.
RING_SECONDS = 6.0  # For a host to pick up, within the caller's HANDSHAKE_SECONDS.
PROBE_SECONDS = 4.0  # For a peer to dial us back. A router that drops the attempt says nothing.
OFFERS = 32  # Introductions that wait, from one peer or for one.
OFFER_SECONDS = 30 * DAY  # That one waits.
FEEDS = 32  # Each costs a look for every address that is asked about.
FEED_SECONDS = 180.0  # To fetch and read one.
