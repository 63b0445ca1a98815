"""A wrong clock and a cloned home, in words for the node's owner."""

from collections.abc import Iterable
from statistics import median

from p2pnode_protocol import limits

from .line import Line

_UNITS = ((365 * limits.DAY, "years"), (limits.DAY, "days"), (3600.0, "hours"), (60.0, "minutes"))


def is_far_off(offset: float | None) -> bool:
    return offset is not None and abs(offset) > limits.CLOCK_WARNING


def is_recent(sighting: float, clock: float) -> bool:
    return clock - sighting < limits.CLONE_SECONDS


def about_peer(line: Line, clock: float) -> str | None:
    warnings = []
    if line.clock_offset is not None and is_far_off(line.clock_offset):
        warnings.append(f"its clock is {_distance(line.clock_offset)} this machine's")
    if is_recent(line.cloned_at, clock):
        warnings.append("two copies of it are running, and only one is linked")
    if is_recent(line.told_cloned_at, clock):
        warnings.append("it sees two copies of this node running")
    return "; ".join(warnings) or None


def about_node(lines: Iterable[Line], clock: float) -> tuple[str, ...]:
    warnings, offsets, is_cloned = [], [], False
    for line in lines:
        if warning := about_peer(line, clock):
            warnings.append(f"peer {line}: {warning}")
        is_cloned |= is_recent(line.told_cloned_at, clock)
        if line.clock_offset is not None:
            offsets.append(line.clock_offset)
    ahead = sum(offset > limits.CLOCK_WARNING for offset in offsets)
    behind = sum(offset < -limits.CLOCK_WARNING for offset in offsets)
    if 2 * max(ahead, behind) > len(offsets):
        blame = "this machine's" if len(offsets) > 1 else "this machine's or its peer's"
        warnings.append(
            f"{blame} clock is wrong: this one is {_distance(-median(offsets))} the peers'. "
            "Set it right, since ratings age by it"
        )
    if is_cloned:
        warnings.append("this home is in use elsewhere: stop one copy, and give it a new home")
    return tuple(warnings)


def _distance(offset: float) -> str:
    size, unit = next((pair for pair in _UNITS if abs(offset) >= 2 * pair[0]), _UNITS[-1])
    return f"{abs(offset) / size:,.0f} {unit} {'ahead of' if offset > 0 else 'behind'}"
