import logging
import signal

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", deadline=None, derandomize=True, suppress_health_check=[HealthCheck.too_slow]
)
settings.register_profile(
    "long", settings.get_profile("quick"), derandomize=False, max_examples=2000
)
settings.load_profile("quick")

# A script's `make test &` ignores Ctrl-C, and so would the programs that tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def fail_on_internal_errors(caplog):
    """The socket driver logs a bug and carries on. A test must not."""
    logger = logging.getLogger("p2pnode")
    handlers, level = list(logger.handlers), logger.level
    yield
    logger.handlers = handlers
    logger.setLevel(level)
    bugs = [record for record in caplog.get_records("call") if record.exc_info]
    assert not bugs


@pytest.fixture(params=["virtual", "tcp"])
def network(request):
    return request.param
