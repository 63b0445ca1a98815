import pytest
from scipy.special import stdtrit

from p2pnode_testnet.arena.student import critical_t


@pytest.mark.parametrize(
    ("freedom", "confidence", "tabled"),
    [
        (1, 0.95, 12.706),
        (2, 0.95, 4.303),
        (3, 0.95, 3.182),
        (4, 0.95, 2.776),
        (9, 0.95, 2.262),
        (30, 0.95, 2.042),
        (1000, 0.95, 1.962),
        (5, 0.90, 2.015),
        (10, 0.99, 3.169),
    ],
)
def test_it_gives_the_values_of_the_tables(freedom, confidence, tabled):
    assert round(critical_t(freedom, confidence), 3) == tabled


def test_it_agrees_with_scipy():
    freedoms = [*range(1, 200), 9999]
    expected = [stdtrit(freedom, 0.975) for freedom in freedoms]
    assert [critical_t(freedom, 0.95) for freedom in freedoms] == pytest.approx(expected, rel=1e-8)
