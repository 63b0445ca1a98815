"""qBittorrent, through its Web API. Its bans have no owner, so we keep track of ours."""

import contextlib
import ipaddress
import time
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

import qbittorrentapi

from ..errors import NetworkError
from ..guarding.transfers import Transfer
from .records import Access, Record
from .remote import TIMEOUT_SECONDS, Facts, RefusedError, Torrent, Wanted, facts_of

_FACTS_AT_ONCE = 50  # So that a first look at a large library delays no ban.
_BANS_AT_ONCE = 200
_UNMET_BANS = 10_000  # Its list is slow to change beyond that. The rest are banned when met.
_SAVED_SECONDS = 10.0  # Past the few after which it writes its settings to disk.


class QBittorrent:
    rates = True

    def __init__(self, access: Access, record: Record, lifted: dict[str, float]) -> None:
        """`lifted` outlasts a session: a client that crashes may come back with those bans."""
        self._access = access
        self._record = record
        self._lifted = lifted
        self._torrents: dict[str, dict[str, Any]] = {}
        self._facts: dict[str, Facts] = {}
        self._response = 0
        self._enforced: dict[str, str] | None = None
        self._ours: dict[str, str] | None = None  # The subject of each address that we banned.
        host = urlsplit(access.url).hostname
        self._api: Any = qbittorrentapi.Client(
            access.url,
            username=access.user,
            password=access.password,
            FORCE_SCHEME_FROM_HOST=True,
            SIMPLE_RESPONSES=True,
            REQUESTS_ARGS={"timeout": TIMEOUT_SECONDS, "proxies": {"no_proxy": host}},
        )
        with self._explaining():
            self.version = str(self._api.app_version()).removeprefix("v")
            if not self.version[:1].isdigit() or len(self.version) > 40:
                raise ValueError("no version")

    @property
    def may_have_restarted(self) -> bool:
        return self._enforced is None

    def check(self, feed_sources: Sequence[str]) -> None:
        """Our bans go beside the user's."""

    def torrents(self) -> list[Torrent]:
        with self._explaining():
            self._follow_torrents()
            unknown = [key for key in self._torrents if key not in self._facts]
            unknown = [key for key in unknown if self._torrents[key].get("total_size", 0) > 0]
            for key in sorted(unknown, key=self._has_peers, reverse=True)[:_FACTS_AT_ONCE]:
                self._read_facts(key)
            return [
                Torrent(
                    *(key, self._facts.get(key), int(torrent.get("uploaded", 0))),
                    *(torrent.get("progress") == 1, self._transfers(key)),
                )
                for key, torrent in self._torrents.items()
            ]

    def wasted(self, torrent_id: str) -> int | None:
        with self._explaining(), contextlib.suppress(qbittorrentapi.NotFound404Error):
            return int(self._api.torrents_properties(torrent_id)["total_wasted"])
        return None

    def banned(self) -> list[str]:
        return list(self._own_bans().values())

    def enforce(self, wanted: Wanted, *, verify: bool) -> None:
        # It takes no ranges, so an IPv6 subject is banned address by address, as each is met.
        known = self._own_bans() | dict(wanted.met)
        bans = {_normal(address): s for address, s in known.items() if s in wanted.blocks}
        unmet = [block for block in wanted.blocks.values() if block.first == block.last]
        if len(unmet) > _UNMET_BANS:
            unmet = sorted(unmet, key=lambda block: (block.trust, block.first))[:_UNMET_BANS]
        bans |= {block.first: block.subject for block in unmet}
        if verify or bans != self._enforced:
            with self._explaining():
                self._reconcile(bans)
            self._enforced = bans

    def leave(self) -> None:
        with self._explaining():
            self._reconcile({})

    def close(self) -> None:
        self._api._trigger_session_initialization()

    def _own_bans(self) -> dict[str, str]:
        if self._ours is None:
            self._ours = dict(self._record.changes().get("bans", {}))
        return self._ours

    def _reconcile(self, bans: dict[str, str]) -> None:
        present, now = {_normal(line) for line in self._ban_lines()}, time.monotonic()
        ours = dict(self._own_bans())
        if self._enforced is None:  # A new session: what is back now was lifted in vain.
            ours |= {address: "" for address in self._lifted if address in present}
        for address in present & self._lifted.keys():
            del self._lifted[address]
        new = [address for address in bans if address not in present]
        self._keep(ours | {address: bans[address] for address in new})
        for start in range(0, len(new), _BANS_AT_ONCE):
            batch = new[start : start + _BANS_AT_ONCE]
            # Without a port it does nothing, and says that it has.
            self._api.transfer_ban_peers([f"[{a}]:1" if ":" in a else f"{a}:1" for a in batch])
        ended = ours.keys() - bans.keys()
        if ended & present:  # Read again, so that a ban of the user's just now is kept.
            kept = [line for line in self._ban_lines() if _normal(line) not in ended]
            self._api.app_set_preferences({"banned_IPs": "\n".join(kept)})
            self._lifted |= dict.fromkeys(ended & present, now)
        self._keep({address: bans[address] for address in self._own_bans() if address in bans})

    def _keep(self, ours: dict[str, str]) -> None:
        if ours != self._ours:
            self._record.put_changes({"bans": ours})
            self._ours = ours

    def _ban_lines(self) -> list[str]:
        return [line for line in self._api.app_preferences()["banned_IPs"].split("\n") if line]

    def _follow_torrents(self) -> None:
        news = self._api.sync_maindata(self._response)
        self._response = news["rid"]
        if news.get("full_update"):  # The library logs in again without a word.
            self._torrents, self._enforced = {}, None
        elif self._enforced is not None:  # It has run on, so it has saved what we lifted.
            for address, when in list(self._lifted.items()):
                if time.monotonic() - when > _SAVED_SECONDS:
                    del self._lifted[address]
        for key, changes in news.get("torrents", {}).items():
            self._torrents.setdefault(key, {}).update(changes)
        for key in news.get("torrents_removed", ()):
            self._torrents.pop(key, None)
        self._facts = {key: facts for key, facts in self._facts.items() if key in self._torrents}

    def _has_peers(self, key: str) -> bool:
        torrent = self._torrents[key]
        return bool(torrent.get("num_seeds") or torrent.get("num_leechs"))

    def _read_facts(self, key: str) -> None:
        with contextlib.suppress(qbittorrentapi.NotFound404Error):
            about = self._api.torrents_properties(key)
            if about["piece_size"] > 0:
                # Before 4.5.1 it does not say, and so every torrent is treated as private.
                is_private = about.get("private", about.get("is_private")) is not False
                files = [(one["name"], one["size"]) for one in self._api.torrents_files(key)]
                size = self._torrents[key]["total_size"]
                self._facts[key] = facts_of(files, size, about["piece_size"], is_private)

    def _transfers(self, key: str) -> list[Transfer]:
        with contextlib.suppress(qbittorrentapi.NotFound404Error):
            peers = (
                self._api.sync_torrent_peers(key, 0).get("peers") if self._has_peers(key) else {}
            )
            return [
                Transfer(
                    peer["ip"],
                    (peer["port"], peer.get("peer_id_client")),
                    int(peer["uploaded"]),
                    int(peer["downloaded"]),
                    float(peer["progress"]),
                )
                for peer in (peers or {}).values()
                if "ip" in peer
            ]
        return []

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        where = f"qBittorrent at {self._access.url}"
        try:
            yield
        except qbittorrentapi.LoginFailed:
            what = "refused the name or the password" if self._access.user else "wants a login"
            raise RefusedError(f"{where} {what}: add it again, with the right --user") from None
        except qbittorrentapi.Forbidden403Error:
            raise RefusedError(
                f"{where} has locked this address out after wrong passwords: "
                "restart it or wait an hour, and add it again"
            ) from None
        except qbittorrentapi.Unauthorized401Error:
            raise NetworkError(
                f"{where} does not accept that host and port: give its own, "
                "or turn off its Web UI's host header validation"
            ) from None
        except (qbittorrentapi.HTTPError, KeyError, TypeError, ValueError, AttributeError):
            raise NetworkError(
                f"what answers at {self._access.url} is not qBittorrent's Web UI: check the URL"
            ) from None
        except qbittorrentapi.APIError as error:
            advice = (
                "its certificate" if "SSL" in str(error) else "that it runs, with its Web UI on"
            )
            raise NetworkError(f"cannot reach {where}: check the URL, and {advice}") from None


def _normal(address: str) -> str:
    try:
        parsed = ipaddress.ip_address(address.partition("%")[0])
    except ValueError:
        return address
    return str((parsed.version == 6 and parsed.ipv4_mapped) or parsed)
