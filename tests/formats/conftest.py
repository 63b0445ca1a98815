import contextlib

import pytest

from tests.formats.versions import RELEASE, TODAY, unpack


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    return unpack(RELEASE, tmp_path_factory.mktemp("released"))


@pytest.fixture
def versions(released):
    return {"released": released, "today": TODAY}


@pytest.fixture
def start(tmp_path):
    """`start(version, name)` runs a node until the test ends."""
    with contextlib.ExitStack() as stack:
        yield lambda version, name: stack.enter_context(version.node(tmp_path / name))
