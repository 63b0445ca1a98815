"""Downloading a feed: only if it has changed, and within bounds of size and time."""

import http.client
import io
import json
import time
import urllib.error
import urllib.request
from typing import Any
from urllib.parse import quote, urlsplit

from p2pnode_protocol import limits

from ..errors import NetworkError
from ..files.limits import FEED

_SILENCE_SECONDS = 30.0
_CONDITIONS = {"ETag": "If-None-Match", "Last-Modified": "If-Modified-Since"}
_NOT_MODIFIED = 304


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, request: urllib.request.Request, *rest: Any) -> Any:
        schemes = ("https",) if request.type == "https" else ("http", "https")
        if urlsplit(rest[-1]).scheme not in schemes:
            rest[0].close()
            raise OSError("it leads on to an address that is less safe")
        rest[0].read = lambda: b""  # Or all of the redirect's own body would be read.
        return super().redirect_request(request, *rest)


def download(url: str, version: str) -> tuple[bytes, str] | None:
    """The body and its version, or None if that is still the one given. Raises `FileFault` too."""
    deadline, known = time.monotonic() + limits.FEED_SECONDS, json.loads(version or "{}")
    headers = {"User-Agent": "p2pnode", **{_CONDITIONS[name]: known[name] for name in known}}
    try:
        request = urllib.request.Request(quote(url, "%/:=&?~#+!$,;'@()*[]"), headers=headers)
        with urllib.request.build_opener(_Redirects).open(request, None, _SILENCE_SECONDS) as reply:
            FEED.check_size(expected := reply.length or 0)
            body = io.BytesIO()
            while piece := reply.read1(limits.MIB):
                FEED.check_size(body.tell() + len(piece))
                body.write(piece)
                if time.monotonic() > deadline:
                    raise TimeoutError("timed out")
            if body.tell() < expected:
                raise http.client.IncompleteRead(b"")
            found = {name: reply.headers[name] for name in _CONDITIONS if name in reply.headers}
            return body.getvalue(), json.dumps({n: v for n, v in found.items() if v.isprintable()})
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == _NOT_MODIFIED and known:
            return None
        cause = f"its server answered {error.code}"
    except http.client.IncompleteRead:
        cause = "it was cut short"
    except (OSError, ValueError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        cause = f"{getattr(reason, 'strerror', None) or reason}"[:200]
    raise NetworkError(f"cannot fetch {url} ({cause}): check the URL, or try again later")
