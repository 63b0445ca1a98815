import pytest

from p2pnode_protocol import link


@pytest.fixture
def version_1(monkeypatch):
    """Every link speaks protocol 1, as it does with a released peer."""
    monkeypatch.setattr(link, "VERSIONS", (1,))


@pytest.fixture(params=[1, 2])
def version(request):
    if request.param == 1:
        request.getfixturevalue("version_1")
    return request.param
