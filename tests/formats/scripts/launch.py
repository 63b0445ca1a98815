"""`launch.py ROOT TARGET ARGUMENT...` runs a module or a script, on the code in ROOT or not at all.

Today's code is installed, so a wrong path would otherwise compare it with itself and pass.
"""

import importlib.util
import runpy
import sys
from pathlib import Path

_, root, *sys.argv = sys.argv
for package in ("p2pnode", "p2pnode_protocol", "p2pnode_testnet"):
    origin = Path(importlib.util.find_spec(package).origin).resolve()
    if not origin.is_relative_to(Path(root).resolve()):
        sys.exit(f"{package} comes from {origin}, and not from {root}")
if sys.argv[0].endswith(".py"):
    runpy.run_path(sys.argv[0], run_name="__main__")
else:  # As the main module, or its worker processes would start by running this file again.
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
