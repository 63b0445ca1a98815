"""Loaded by schemathesis. It excuses only what the description says in words."""

import schemathesis
from schemathesis.core.failures import AcceptedNegativeData

from p2pnode.http.inputs import BODY_BYTES
from tests.node.http.worded_rules import WORDED_FORM, WORDED_RULE


@schemathesis.hook
def filter_failure(context, failure, case, response):
    if response.status_code == 413:  # Schemathesis does not count it as a refusal.
        return len(response.request.body) <= BODY_BYTES
    if response.status_code in (200, 409) and has_null(case.body):
        return not isinstance(failure, AcceptedNegativeData)
    is_beyond = WORDED_RULE.search(response.text) or WORDED_FORM.search(response.text)
    return not (response.status_code == 400 and is_beyond)


def has_null(body):
    """Among its own fields, or those of a rating that it imports."""
    if not isinstance(body, dict):
        return False
    ratings = body.get("ratings")
    return None in body.values() or (isinstance(ratings, list) and any(map(has_null, ratings)))
