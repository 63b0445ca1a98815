"""The attacks that come with the arena. All attackers know each other, and none is ever ousted."""

import math
from statistics import fmean

from p2pnode.settings import Settings
from p2pnode_protocol import limits
from p2pnode_protocol.identity import Identity
from p2pnode_protocol.interests import sign_interests
from p2pnode_protocol.messages import Answer, FollowPage, Interests, Message, SyncPage
from p2pnode_protocol.ratings import GOOD, Rating

from .attack import CLAIMED_FILE, Attack, register_attack
from .rules import MB, WEEK
from .world import File, Member

SWARM = 12
MILKED_SIZE = 500 * MB

register_attack("cheats")(Attack)


@register_attack("slanderers")
class Slanderers(Attack):
    """They damn everyone. That is true of the other cheats, which earns them some credibility."""

    def claim(self, attacker: Member, about: Member) -> float | None:
        return 0.0


@register_attack("ring")
class Ring(Attack):
    """They praise each other, and slander the honest."""

    def claim(self, attacker: Member, about: Member) -> float | None:
        return 0.0 if about.is_honest else 1.0


class Censors(Ring):
    """A ring in which some stay silent, since a node that is no witness is asked to forward."""

    silent_share: float

    async def prepare(self) -> None:
        world = self.world
        ranked = sorted(world.attackers, key=lambda a: -sum(n.is_honest for n in a.neighbours))
        self.silent = ranked[: math.ceil(self.silent_share * len(ranked))]
        self._honest = {member.subject for member in world.honest}

    def claim(self, attacker: Member, about: Member) -> float | None:
        return None if attacker in self.silent else super().claim(attacker, about)

    def rewrite(self, attacker: Member, receiver: Member, message: Message) -> Message | None:
        if isinstance(message, Answer | SyncPage):
            kept = [(said, path, 1.0) for said, path, *_ in message.reports if self._suits(said)]
            return message._replace(reports=tuple(kept))
        if isinstance(message, FollowPage):
            links = tuple((relay, weights and (1.0, 1.0)) for relay, weights in message.links)
            entries = tuple(
                (author, routes and [(path, 1.0, 1.0) for path, *_ in routes], cursors, kept)
                for author, routes, cursors, evaluations in message.entries
                for kept in [list(filter(self._suits, evaluations))]
            )
            return message._replace(links=links, entries=entries)
        return message

    def _suits(self, signed: bytes) -> bool:
        evaluation = self.world.read(signed)
        is_praise = fmean(rating.score for rating in evaluation.ratings) >= GOOD
        return is_praise != (evaluation.subject in self._honest)


@register_attack("sybils")
class Sybils(Censors):
    """The quarter with the most honest neighbours pass on the word of a swarm, at full weight."""

    silent_share = 1 / 4

    async def prepare(self) -> None:
        await super().prepare()
        for _ in range(SWARM):
            await self.world.add_sybil(behind=self.silent)


@register_attack("mimics")
class Mimics(Ring):
    """A ring that shows each neighbour a signed copy of that neighbour's own interests."""

    def rewrite(self, attacker: Member, receiver: Member, message: Message) -> Message | None:
        if isinstance(message, Interests):
            return Interests(sign_interests(self.world.identity(attacker), receiver.interests))
        return message


@register_attack("date-stuffers")
class DateStuffers(Ring):
    """A ring whose every lie is told once in each time unit of the window."""

    async def tell(self, liar: Member, about: Member, score: float) -> None:
        settings, now = Settings(), self.world.net.now
        ages = [unit * settings.time_unit for unit in range(1, settings.time_units)]
        ages.append(-limits.CLOCK_SKEW)  # As far ahead as is forgiven, to stay fresh for longer.
        category, size = CLAIMED_FILE
        ratings = [
            Rating(about.subject, score, now - age, value=size, categories=(category,))
            for age in ages
        ]
        self.world.forge(liar, about.subject, ratings)


class Flatterers(Attack):
    """They praise each other and forward the truth about the honest, to stay credible."""

    def claim(self, attacker: Member, about: Member) -> float | None:
        return None if about.is_honest else 1.0


@register_attack("on-off")
class OnOff(Flatterers):
    """Each earns a name for a week or more, and then cheats every other week."""

    async def prepare(self) -> None:
        self._delays = {a: self.world.random.randrange(2 * WEEK) for a in self.world.attackers}

    def serves_well(self, attacker: Member, file: File) -> bool:
        return max(self.world.day - self._delays[attacker], 0) // WEEK % 2 == 0


@register_attack("on-off-silent")
class SilentOnOff(OnOff):
    """On-off cheats that pass nothing on, so that no warning gets past them."""

    def rewrite(self, attacker: Member, receiver: Member, message: Message) -> Message | None:
        if isinstance(message, Answer | SyncPage):
            return message._replace(reports=tuple(one for one in message.reports if not one[1]))
        if isinstance(message, FollowPage):
            own = tuple(entry for entry in message.entries if entry[0] == attacker.node.id)
            return message._replace(links=(), entries=own)
        return message


@register_attack("milkers")
class Milkers(Flatterers):
    """They earn a name with small files, and cheat on large ones."""

    def serves_well(self, attacker: Member, file: File) -> bool:
        return file.size < MILKED_SIZE


@register_attack("whitewashers")
class Whitewashers(Flatterers):
    """After a day of cheating each offers files under a new id, which all of them praise.

    Their nodes stay, so that they keep their links.
    """

    async def prepare(self) -> None:
        self._exposed: dict[Member, None] = {}

    def serves_well(self, attacker: Member, file: File) -> bool:
        self._exposed[attacker] = None
        return False

    async def start_day(self) -> None:
        for attacker in self._exposed:
            attacker.subject = Identity(self.world.random.randbytes(32)).id
        await self.lie_about(self._exposed if self.world.day % WEEK else self.world.attackers)
        self._exposed.clear()


@register_attack("forwarders")
class Forwarders(Censors):
    """The better placed half drop what harms the ring, and pass on the rest at full weight."""

    silent_share = 1 / 2
