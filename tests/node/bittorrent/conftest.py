import contextlib

import pytest

from p2pnode import blocking
from tests.support import LOOPBACK

pytest.importorskip("libtorrent")


@pytest.fixture
def node(tmp_path):
    with blocking.open_node(tmp_path / "node", share_local_addresses=True) as node:
        yield node


@pytest.fixture
def friend(tmp_path, node):
    with contextlib.ExitStack() as stack:
        opening = blocking.open_node(tmp_path / "friend", LOOPBACK, share_local_addresses=True)
        friend = stack.enter_context(opening)
        node.join(friend.invite(), name="friend")
        friend.stop = stack.close
        yield friend


@pytest.fixture
def session():
    from p2pnode_testnet.swarm import quiet_session

    return quiet_session("127.0.0.3")
