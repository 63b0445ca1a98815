"""The refusals that the description explains in words, since no schema can state them."""

import re

WORDED_RULE = re.compile(
    r"bytes long; shorten|bytes, over the limit|is given twice|categories are too many"
    r"|bad subject .*: (after ip:|give an info-hash)"
)
WORDED_FORM = re.compile(r"bad (address|name) ('|\\\")")
