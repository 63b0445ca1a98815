import logging

import pytest


@pytest.fixture(params=["virtual", "tcp", "process"])
def network(request, caplog):
    yield request.param
    # A bug in a node's own process reaches the log here as an error.
    assert not [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR]
