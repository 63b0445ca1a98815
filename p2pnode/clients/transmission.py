"""Transmission, through its RPC. It bans only by a list that it fetches from one URL."""

import contextlib
import logging
import re
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

import transmission_rpc

from p2pnode_protocol.addresses import parse_endpoint
from p2pnode_protocol.errors import InputError

from ..blocklist.formats import format_blocks, placeholder
from ..errors import NetworkError
from ..guarding.transfers import Transfer
from .list_server import MARK, facing, serving
from .records import Access, Record
from .remote import TIMEOUT_SECONDS, Facts, RefusedError, Torrent, Wanted, facts_of

_NO_LIST = ("", "http://www.example.com/blocklist")  # The second is its default.
_FIELDS = ["peers", "uploadedEver", "leftUntilDone", "corruptEver", "metadataPercentComplete"]
_FACT_FIELDS = ["files", "totalSize", "pieceSize", "isPrivate"]
_FACTS_AT_ONCE = 50
_UPDATE_SECONDS = 60.0
_NO_LOG = logging.Logger("transmission-rpc")  # The library would log the password.
_NO_LOG.disabled = True


class Transmission:
    may_have_restarted = False  # It keeps its list on disk.

    def __init__(self, access: Access, record: Record) -> None:
        self._access = access
        self._record = record
        self._facts: dict[str, Facts] = {}
        self._wasted: dict[str, int] = {}
        self._enforced: tuple[frozenset[str], str] | None = None
        self._feeds_text: tuple[int, str] | None = None
        self._rules = -1  # As it counted them after our last list.
        url = urlsplit(access.url)
        host = url.netloc.rpartition(":")[0] if url.port else url.netloc
        base = re.sub(r"/(?:web|rpc)$", "", url.path) or "/transmission"
        with self._explaining():
            self._api: Any = transmission_rpc.Client(
                protocol="https" if url.scheme == "https" else "http",
                username=_as_utf8(access.user),
                password=_as_utf8(access.password),
                host=host,
                port=url.port or (443 if url.scheme == "https" else 80),
                path=f"{base}/rpc",
                timeout=TIMEOUT_SECONDS,
                logger=_NO_LOG,
            )
            self.version = str(self._settings()["version"]).partition(" ")[0][:40]
            major, minor = map(int, re.findall(r"\d+", self.version)[:2])
        self._major = major
        self.rates = (major, minor) >= (4, 1)  # Earlier ones count no peer's bytes.

    def check(self, feed_sources: Sequence[str]) -> None:
        with self._explaining():
            settings = self._settings()
        url = settings["blocklist-url"]
        is_in_use = settings["blocklist-enabled"] and not _is_replaceable(url)
        if is_in_use and url not in feed_sources:
            raise InputError(
                "Transmission fetches a blocklist of yours, and has room for only one. "
                f"Keep it by running `p2pnode feed add '{url}'` first, or give --observe"
            )

    def torrents(self) -> list[Torrent]:
        with self._explaining():
            found = {one["hashString"]: one for one in self._get(None, _FIELDS)}
            self._wasted = {key: one["corruptEver"] for key, one in found.items()}
            self._facts = {key: facts for key, facts in self._facts.items() if key in found}
            unknown = [key for key in found if key not in self._facts]
            unknown = [key for key in unknown if found[key]["metadataPercentComplete"] == 1]
            unknown.sort(key=lambda key: not found[key]["peers"])
            for one in self._get(unknown[:_FACTS_AT_ONCE], _FACT_FIELDS) if unknown else ():
                files = [(file["name"], file["length"]) for file in one["files"]]
                self._facts[one["hashString"]] = facts_of(
                    files, one["totalSize"], one["pieceSize"], bool(one["isPrivate"])
                )
            return [
                Torrent(
                    *(key, self._facts.get(key), one["uploadedEver"], not one["leftUntilDone"]),
                    list(map(_transfer, one["peers"])),
                )
                for key, one in found.items()
            ]

    def wasted(self, torrent_id: str) -> int | None:
        return self._wasted.get(torrent_id)

    def banned(self) -> list[str]:
        return list(self._record.changes().get("bans", ()))

    def enforce(self, wanted: Wanted, *, verify: bool) -> None:
        if self._feeds_text is None or self._feeds_text[0] != wanted.lists_version:
            self._feeds_text = wanted.lists_version, self._format(wanted.feed_blocks())
        state = frozenset(wanted.blocks), self._feeds_text[1]
        if state == self._enforced and not verify:
            return
        with self._explaining():
            settings = self._settings()
        changes, url = self._record.changes(), settings["blocklist-url"]
        if "url" not in changes:
            changes |= {"url": url, "enabled": settings["blocklist-enabled"]}
        elif url != changes["url"] and not _is_replaceable(url):
            raise InputError(
                "Transmission was given another blocklist URL, so nothing new is banned there: "
                "make that a feed, and remove and add the client"
            )
        is_standing = settings["blocklist-enabled"] and settings["blocklist-size"] == self._rules
        if state != self._enforced or not is_standing:
            self._record.put_changes(changes | {"bans": sorted(wanted.blocks)})
            self._load(self._format(list(wanted.blocks.values())) + self._feeds_text[1])
            self._enforced = state

    def leave(self) -> None:
        changes = self._record.changes()
        with self._explaining():
            url = self._settings()["blocklist-url"]
        if "url" in changes and MARK not in url and url != changes["url"]:
            with self._explaining():  # The user's new list takes the place of ours.
                self._fetch("its new list, and so still has ours: check its blocklist-url")
        elif "url" in changes:  # After a crash it has its old URL back, but still our rules.
            self._load("")
            with self._explaining():
                self._api.set_session(
                    blocklist_url=changes["url"], blocklist_enabled=changes["enabled"]
                )
            if changes["enabled"] and changes["url"] not in _NO_LIST:
                with contextlib.suppress(transmission_rpc.TransmissionError):
                    self._api.blocklist_update(_UPDATE_SECONDS)
        self._record.put_changes({})

    def close(self) -> None:
        self._api._http_session.close()

    def _format(self, blocks: list[Any]) -> str:
        return format_blocks(blocks, "dat" if self._major > 3 else "p2p")  # 3 reads only IPv4.

    def _load(self, text: str) -> None:
        serve_at = self._access.serve_at
        # An empty list is an error that keeps the old rules. Up to 3, two blank lines clear them.
        body = text or (placeholder("dat") if self._major > 3 else "\n\n")
        try:
            place = (
                parse_endpoint(serve_at, any_port=True) if serve_at else facing(self._access.url)
            )
            with serving(body.encode(), place) as url, self._explaining():
                self._api.set_session(blocklist_url=url, blocklist_enabled=True)
                self._fetch(
                    f"its list from this machine at {place.host}: "
                    "add it again with --serve-at and an address that it can reach"
                )
                self._rules = self._settings()["blocklist-size"]
        except OSError as error:
            raise NetworkError(f"cannot serve Transmission its list ({error.strerror})") from None

    def _fetch(self, what: str) -> None:
        try:
            self._api.blocklist_update(_UPDATE_SECONDS)
        except transmission_rpc.TransmissionError as error:
            if type(error) is not transmission_rpc.TransmissionError:
                raise
            raise NetworkError(f"Transmission cannot fetch {what}") from None

    def _settings(self) -> dict[str, Any]:
        return dict(self._api.get_session().fields)

    def _get(self, keys: list[str] | None, fields: list[str]) -> list[dict[str, Any]]:
        return [torrent.fields for torrent in self._api.get_torrents(keys, fields)]

    @contextlib.contextmanager
    def _explaining(self) -> Iterator[None]:
        """Never in the library's words, which can hold the password."""
        where = f"Transmission at {self._access.url}"
        try:
            yield
        except transmission_rpc.TransmissionAuthError as error:
            if error.original is not None and error.original.status_code == 403:
                advice = "put it in its rpc-whitelist, or restart it after wrong passwords"
                raise RefusedError(
                    f"{where} shuts this address out: {advice}, and add it again"
                ) from None
            what = "refused the name or the password" if self._access.user else "wants a login"
            raise RefusedError(f"{where} {what}: add it again, with the right --user") from None
        except (
            transmission_rpc.TransmissionConnectError,
            transmission_rpc.TransmissionTimeoutError,
            OSError,
        ):
            advice = "check the URL, and that it runs with remote access on"
            raise NetworkError(f"cannot reach {where}: {advice}") from None
        except (transmission_rpc.TransmissionError, KeyError, TypeError, ValueError):
            raise NetworkError(
                f"what answers at {self._access.url} is not Transmission's RPC: check the URL, "
                "and that its rpc-host-whitelist has this name"
            ) from None


def _as_utf8(text: str | None) -> str | None:
    """The library sends a login as Latin-1, and Transmission reads it as UTF-8."""
    return text and text.encode(errors="surrogateescape").decode("latin-1")


def _is_replaceable(url: str) -> bool:
    return url in _NO_LIST or MARK in url or "/v1/blocklist." in url


def _transfer(peer: dict[str, Any]) -> Transfer:
    sent, received = (int(peer.get(name, 0)) for name in ("bytes_to_peer", "bytes_to_client"))
    return Transfer(
        peer["address"], (peer["port"], peer.get("peer_id")), sent, received, peer["progress"]
    )
