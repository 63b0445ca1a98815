import pytest

from p2pnode.files import read_ratings
from p2pnode_protocol.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ratings.csv"


@pytest.fixture
def read(path):
    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_ratings(path, **options)

    return read


@pytest.fixture
def refusal(read, path):
    """The message for a file, from just after the file's name."""

    def refusal(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        message = str(caught.value)
        assert message.startswith(str(path))
        assert len(message.splitlines()) == 1
        return message.removeprefix(str(path)).lstrip(",: ")

    return refusal
