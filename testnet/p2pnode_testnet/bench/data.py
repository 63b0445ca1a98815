"""Where the public data sets are."""

import os
from pathlib import Path

from p2pnode.cli.output import note

VARIABLE = "P2PNODE_DATA"
BITCOIN_OTC, GNUTELLA = "soc-sign-bitcoinotc.csv", "p2p-Gnutella08.txt"
_FOLDERS = (".", "../shared/data")  # Programs of the first release rely on the second.


def find_data(name: str) -> Path | None:
    """If it is missing, say how to get it."""
    folders = [os.environ[VARIABLE]] if VARIABLE in os.environ else _FOLDERS
    found = next(filter(Path.exists, (Path(folder, name) for folder in folders)), None)
    if found is None:
        note(f"Left out: get {name} from https://snap.stanford.edu/data/, and give --data FOLDER.")
    return found
