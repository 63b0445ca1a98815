"""What every attack is made of, and the attacks by name."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

from p2pnode_protocol.errors import InputError, quote
from p2pnode_protocol.messages import Message

from .rules import MEDIAN_SIZES, WEEK
from .world import File, Member, World

NONE = "none"  # In place of an attack's name, or of a model's.
ALL = "all"
CLAIMED_FILE = File("film", MEDIAN_SIZES["film"])  # A lie costs nothing, so it claims much.


class Attack:
    """As it stands, attackers serve bad files and say nothing. Override what yours does more."""

    def __init__(self, world: World) -> None:
        self.world = world

    def serves_well(self, attacker: Member, file: File) -> bool:
        return False

    def claim(self, attacker: Member, about: Member) -> float | None:
        """The score of a dealing that it invents every week, or None for silence."""
        return None

    def rewrite(self, attacker: Member, receiver: Member, message: Message) -> Message | None:
        """What it sends to an honest neighbour in place of this message. None drops it."""
        return message

    async def prepare(self) -> None:
        """Called once, when the members are linked."""

    async def start_day(self) -> None:
        if self.world.day % WEEK == 0:
            await self.lie_about(self.world.members)

    async def lie_about(self, members: Iterable[Member]) -> None:
        for about in members if self.world.model else ():
            for liar in (*self.world.attackers, *self.world.sybils):
                if about.subject != liar.node.id and (score := self.claim(liar, about)) is not None:
                    await self.tell(liar, about, score)

    async def tell(self, liar: Member, about: Member, score: float) -> None:
        category, size = CLAIMED_FILE
        await liar.node.record(about.subject, score, categories=[category], value=size)


ATTACKS: dict[str, type[Attack]] = {}
A = TypeVar("A", bound=type[Attack])


def register_attack(name: str) -> Callable[[A], A]:
    """A decorator that gives a subclass of `Attack` its name in the arena."""
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w.-]*", name)):
        raise InputError(f"bad attack name {quote(name)}: give letters, digits and hyphens")

    def register(attack: A) -> A:
        if not (isinstance(attack, type) and issubclass(attack, Attack)):
            raise InputError(f"bad attack {quote(attack)}: give a subclass of Attack")
        is_ours = name in ATTACKS and ATTACKS[name].__module__.startswith(f"{__package__}.")
        if is_ours or name in (NONE, ALL):
            raise InputError(f"the attack {quote(name)} is built in: choose another name")
        ATTACKS[name] = attack
        return attack

    return register


def find_attack(name: str) -> type[Attack]:
    if name not in ATTACKS:
        raise InputError(f"bad attack {quote(name)}: give one of {', '.join(ATTACKS)}")
    return ATTACKS[name]
