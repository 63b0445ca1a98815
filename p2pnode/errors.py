"""What can go wrong around a node. Bad arguments raise `InputError`, a `ValueError`."""

from p2pnode_protocol.errors import Error


class HomeError(Error):
    """The home, its key or its database cannot be used."""


class HomeInUseError(HomeError):
    """Another node has this home open."""


class DamagedError(HomeError):
    """The database is damaged."""


class DamagedRatingError(DamagedError):
    """One of the node's own ratings is damaged, and the rest may be sound."""


class NetworkError(Error):
    """The node cannot listen where it was told to, or cannot reach an inviter."""


class ClosedError(Error):
    """The node has stopped."""


class MissedChangesError(Error):
    """A reader of verdict changes has lost some. It can read on, after looking again at its own."""

    def __init__(
        self, message: str = "some verdict changes were missed: `recall` what you follow"
    ) -> None:
        super().__init__(message)
