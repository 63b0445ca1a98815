"""Bounding what the adapter costs. In a fast transfer it hears of only some of the blocks."""

import time
from typing import Any

import libtorrent as lt

_BLOCKS_PER_SECOND = 512  # 8 MiB. libtorrent posts two alerts for each, and Python reads both.
_BURST = 1024
_SAMPLE = 512  # The least that is worth switching the alerts on for.


class BlockAlerts:
    """Switches libtorrent's block alerts off while they are over budget."""

    def __init__(self, session: lt.session, host_wants_them: bool) -> None:
        self._session = session
        self._host_wants_them = host_wants_them
        self._budget = float(_BURST)
        self._updated = time.monotonic()
        self.are_on = True

    def refill(self) -> None:
        self._budget = _BURST

    def spend(self, blocks: int) -> bool:
        """Return whether the alerts have just come back on."""
        now = time.monotonic()
        earned, self._updated = (now - self._updated) * _BLOCKS_PER_SECOND, now
        self._budget = min(self._budget + earned - blocks, _BURST)
        wanted = self._host_wants_them or self._budget >= (0 if self.are_on else _SAMPLE)
        if wanted == self.are_on:
            return False
        self.are_on, category = wanted, lt.alert_category.block_progress
        mask = self._session.get_settings()["alert_mask"]
        settings: Any = {"alert_mask": mask | category if wanted else mask & ~category}
        self._session.apply_settings(settings)
        return wanted
