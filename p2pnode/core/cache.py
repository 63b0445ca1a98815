"""Stored records of recently used subjects, so that most queries never wait for the disk."""

from collections import OrderedDict
from typing import TypeVar

from p2pnode_protocol import limits

T = TypeVar("T")


class SubjectCache(OrderedDict[str, T]):
    def use(self, subject: str) -> T:
        self.move_to_end(subject)
        return self[subject]

    def keep(self, subject: str, value: T) -> None:
        self[subject] = value
        if len(self) > limits.CACHED_SUBJECTS:
            self.popitem(last=False)
