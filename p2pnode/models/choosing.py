"""Choosing among offers, once each is assessed."""

from collections.abc import Iterable

from p2pnode_protocol.ratings import GOOD

from ..results import Assessment


def is_worth_dealing(answer: Assessment, cautious: bool) -> bool:
    is_doubtful = cautious and answer.verdict == "unknown" and answer.appeal < GOOD
    return answer.verdict != "distrust" and not is_doubtful


def best_first(answers: Iterable[Assessment], *, cautious: bool) -> list[Assessment]:
    """Each subject once. Equals stay in the order given."""
    worth = {answer.subject: answer for answer in answers if is_worth_dealing(answer, cautious)}
    return sorted(worth.values(), key=lambda answer: -answer.appeal)
