"""How to add an extra that is missing."""

import shlex
import sys


def install_command(extra: str) -> str:
    """It names this very Python: another's pip would fetch whatever an index has under our name."""
    return f"{shlex.quote(sys.executable)} -m pip install 'p2pnode[{extra}]'"
