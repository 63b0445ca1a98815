"""TOML, for settings and scenarios."""

import re
import tomllib
from pathlib import Path
from typing import Any

from .faults import FileFault, naming
from .limits import CONFIG
from .loading import read_bytes
from .nesting import check_nesting
from .other_formats import refuse_other_formats

_PLACE = re.compile(r"at line (\d+)")
_LOOKALIKES = {
    "[\u2018\u2019\u201c\u201d\u201e]": "write straight quotes for the curly ones",
    "[\u00a0\u200b]": "retype the line, which has a no-break or invisible space",
    r"=\s*-?\d+,\d+\s*$": "write the number with a decimal point, and no comma",
    r"=\s*(?:True|False|TRUE|FALSE|[Yy]es|[Nn]o|on|off)\s*$": "write true or false",
}


def parse_toml(text: str) -> dict[str, Any]:
    """Raises `FileFault`."""
    check_nesting(text)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        places = _PLACE.findall(str(error))
        line = "".join(text.split("\n")[int(places[-1]) - 1 :][:1]) if places else ""
        remedies = (remedy for sign, remedy in _LOOKALIKES.items() if re.search(sign, line))
        raise FileFault(f"{error}: {next(remedies, 'correct its TOML')}") from None
    except ValueError:  # Python's own limit on an integer's digits.
        raise FileFault("a number has thousands of digits: correct it") from None


def read_config(path: Path) -> dict[str, Any]:
    """A home's settings, unchecked. Raises `OSError` or `InputError`."""
    data = read_bytes(path, CONFIG)
    with naming(path):
        refuse_other_formats(data, CONFIG)
        # Editors on Windows add a byte-order mark, or save as UTF-16.
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        try:
            return parse_toml(re.sub(r"\r\n?", "\n", data.decode(encoding)))
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            raise FileFault("save the file as UTF-8", line) from None
