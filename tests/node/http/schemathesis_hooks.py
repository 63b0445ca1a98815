"""Loaded by schemathesis. It excuses only the refusals that JSON Schema has no way to foretell."""

import re

import schemathesis

BEYOND_SCHEMA = re.compile(r"bytes long; shorten|bytes, over the limit|is given twice")


@schemathesis.hook
def filter_failure(context, failure, case, response):
    return not (response.status_code == 400 and BEYOND_SCHEMA.search(response.text))
