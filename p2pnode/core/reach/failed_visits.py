"""Why an invitation could not be used, in words for the guest."""

from collections.abc import Sequence

from p2pnode_protocol.errors import Error, InputError
from p2pnode_protocol.scopes import Scope, scope_of

from ...errors import NetworkError
from ..links.reasons import explain, explain_failure, is_not_there, most_telling
from ..links.ways import Failure

_CHECK = "check that the inviter is running"
_BE_REACHABLE = (
    "it must start its node with `p2pnode run --public`, or have a peer that runs with `--relay`, "
    "and then make a new code; or else invite it yourself"
)


def explain_visit(what: str, failures: Sequence[Failure]) -> Error:
    if not failures:
        return InputError(f"cannot use {what}: it names no address that can be dialled")
    telling = most_telling(failures)
    if telling.reason == "bad-invitation":
        return InputError(f"cannot use {what}: {explain(telling.reason)}")
    if not is_not_there(telling):
        advice = f"; {_CHECK}" if telling.reason in ("offline", "no-answer") else ""
        return NetworkError(f"cannot use {what}: {explain_failure(telling)}{advice}")
    widest = max(scope_of(failure.way.endpoint.host) for failure in failures)
    failures = [one for one in failures if scope_of(one.way.endpoint.host) == widest]
    causes = list(map(_cause, failures))
    return NetworkError(f"cannot use {what}: {'; '.join(causes[:3])}. {_advice(widest, failures)}")


def _cause(failure: Failure) -> str:
    endpoint = failure.way.endpoint
    if failure.is_at_relay:
        return explain_failure(failure)
    if failure.reason == "wrong-key":
        return f"at {endpoint}, another node answers"
    return f"at {endpoint}, {explain(failure.reason)}"


def _advice(widest: Scope, failures: Sequence[Failure]) -> str:
    if widest < Scope.INTERNET:
        place = "machine" if widest == Scope.MACHINE else "network"
        return (
            f"The code works only on the inviter's own {place}. If you are on it, {_CHECK}. "
            f"If not, {_BE_REACHABLE}"
        )
    if all(failure.way.relay or failure.reason == "wrong-key" for failure in failures):
        return "The address may have changed, or the relay stopped: ask the inviter to check"
    return f"First {_CHECK}. If it is, `p2pnode doctor` there says what keeps callers out"
