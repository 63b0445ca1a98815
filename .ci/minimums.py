"""Prints pip constraints that pin each dependency to the lowest version that we declare."""

import re
import sys
import tomllib
from pathlib import Path


def pins(pyproject: Path) -> list[str]:
    project = tomllib.loads(pyproject.read_text())["project"]
    requirements = list(project["dependencies"])
    for extra, more in project["optional-dependencies"].items():
        if extra != "dev":  # Users never get those, so they promise nothing.
            requirements += [one for one in more if not one.startswith(f"{project['name']}[")]
    return [pin(requirement) for requirement in requirements]


def pin(requirement: str) -> str:
    found = re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement)
    if not found:
        sys.exit(f"{requirement} declares no lowest version: give one with >=")
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    print(*pins(Path(sys.argv[1])), sep="\n")
