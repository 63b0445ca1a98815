"""Recording what a client has proved."""

import logging

from p2pnode_protocol.ratings import GOOD

from .. import blocking
from .gate import Gate
from .transfers import Dealing

log = logging.getLogger("p2pnode")


def rate(node: blocking.Node, gate: Gate, dealing: Dealing) -> None:
    subject, score, size, meeting, topic = dealing
    if score >= GOOD and not gate.may_praise(subject):
        return
    node.record(
        subject,
        score,
        categories=meeting.categories,
        value=size,
        topic=topic,
        private=meeting.is_private,
    )
    if score < GOOD:
        what = "took far more than its progress explains" if topic else "sent corrupt data"
        log.info("%s %s", subject, what)
        gate.ask_again(subject, meeting)
