import pytest

pytest.importorskip("libtorrent")
