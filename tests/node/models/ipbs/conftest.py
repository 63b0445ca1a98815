import pytest


@pytest.fixture(params=["fresh", "synced", "followed", "followed, then offline"])
def way(request):
    return request.param
