"""Scenarios: a network and what happens on it, declared in a TOML file."""

from pathlib import Path

SHIPPED = Path(__file__).parent / "shipped"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))
