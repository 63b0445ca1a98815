"""The bytes that a link may bring in a day."""

from p2pnode_protocol import limits

from ...settings import Settings
from ...store import Budget

_LEAST_BULK = limits.MIB


def refilled(budget: Budget | None, settings: Settings, now: float, paid: int = 0) -> Budget:
    """Each part fills up in a day, and holds no more than a day's bytes."""
    bulk = max(2 * settings.held_bytes, _LEAST_BULK)
    if budget is None:
        return Budget(bulk, settings.follow_bytes_a_day, bulk, now)
    days = max(now - budget.time, 0.0) / limits.DAY
    return Budget(
        min(budget.own + days * bulk, bulk),
        min(
            budget.followed + days * settings.follow_bytes_a_day - paid, settings.follow_bytes_a_day
        ),
        min(budget.asked + days * bulk, bulk),
        now,
    )


def instalment(budget: Budget | None, settings: Settings, now: float) -> int:
    """What a horizon may take of the refill. What is saved up stays, as warnings may need it."""
    days = max(now - budget.time, 0.0) / limits.DAY if budget else 0.0
    return int(days * settings.follow_bytes_a_day * limits.HORIZON_SHARE)


def charged(budget: Budget, own: int, relayed: int, is_sync: bool) -> Budget:
    if is_sync:
        return budget._replace(own=budget.own - own, asked=budget.asked - relayed)
    return budget._replace(own=budget.own - own, followed=budget.followed - relayed)


def relayed_bytes(budget: Budget, is_sync: bool) -> int:
    return int(budget.asked if is_sync else budget.followed)
