"""Loaded by schemathesis. It excuses only what the description says in words."""

import re

import schemathesis
from schemathesis.core.failures import AcceptedNegativeData

BEYOND_SCHEMA = re.compile(r"bytes long; shorten|bytes, over the limit|is given twice")


@schemathesis.hook
def filter_failure(context, failure, case, response):
    if response.status_code == 200 and isinstance(case.body, dict) and None in case.body.values():
        return not isinstance(failure, AcceptedNegativeData)
    return not (response.status_code == 400 and BEYOND_SCHEMA.search(response.text))
