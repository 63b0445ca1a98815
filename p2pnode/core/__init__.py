"""Owns a node's logic, and does no I/O. `Core` is its one door.

Theory of operation. A driver owns a `Context`. It sets the clocks there, and then hands the core
one thing: bytes, a call, a due timer or a finished job. The core runs until all of its work is
waiting. The driver then takes what it has left: places to dial, bytes to send, jobs for the store,
and the next deadline.

Work that waits is a generator (see `work.py`), so it reads from top to bottom. What the core holds
in memory changes only after the store has, so a failed write changes nothing.

Each room owns its state, and knows only the rooms before it in this list:

    links      connections, circuits and dialling
    peers      the roster, admission and introductions
    reach      address records, relays, invitations and checkups
    lists      published feeds, and the allow-list that overrules them
    queries    asking, answering and digests
    evidence   what others have said
    ratings    own dealings, and what they settle
    verdicts   weighing evidence, and reporting changes
"""

from .context import Context, Job, Traffic
from .core import Core
from .evidence.browsing import rating_has, search_text, words_have
from .links.connection import Connection
from .peers.names import as_peer_name, check_peer_name
from .reach.whereabouts import Whereabouts
from .snapshot import Snapshot
from .work import Reply, Work, begin
from .world import Fetched

__all__ = [
    "Connection",
    "Context",
    "Core",
    "Fetched",
    "Job",
    "Reply",
    "Snapshot",
    "Traffic",
    "Whereabouts",
    "Work",
    "as_peer_name",
    "begin",
    "check_peer_name",
    "rating_has",
    "search_text",
    "words_have",
]
