from random import Random

import pytest

from p2pnode.core.peers.digest_index import DigestIndex
from p2pnode_protocol.digest import Digest, digest_page


class Neighbour:
    def __init__(self):
        self.digest = Digest()


@pytest.mark.parametrize("seed", range(3))
def test_it_names_just_the_matching_neighbours_and_stays_small(seed):
    random, index = Random(seed), DigestIndex()
    everyone, present = [Neighbour() for _ in range(4)], set()
    for step in range(400):
        one = random.choice(everyone)
        if random.random() < 0.1:
            present.discard(one)
            index.remove(one)
        elif one not in present:
            present.add(one)
            index.update(one)
        else:
            marks = [*random.sample(range(20), 3), *range(1000 * step, 1000 * step + 300)]
            page = digest_page(marks, first=random.random() < 0.5, last=random.random() < 0.8)
            index.update(one, one.digest.receive(page))
        for mark in range(20):
            found = index.matching(mark)
            assert sorted(map(id, found)) == sorted(id(n) for n in present if mark in n.digest)
        assert len(index._holders) < 15_000
