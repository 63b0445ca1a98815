"""The page's files, and the headers that keep a browser to them. The dashboard uses both too."""

from pathlib import Path

from starlette.responses import Response

from ..runtime.threads import in_thread

_STATIC = Path(__file__).parent / "static"
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    *(f"{kind}-src 'self'" for kind in ("script", "style", "img", "connect")),
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With these two, the browser lets no script turn text into markup, even by mistake.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # Under no-referrer, some browsers send `Origin: null`.
    "X-Content-Type-Options": "nosniff",
}


def files_of(folder: Path) -> dict[str, Path]:
    """A page's own files and the shared ones, by URL path. No request ever names a file itself."""
    places = {"/": folder, "/shared/": _STATIC / "shared"}
    return {"/": folder / "index.html"} | {
        prefix + path.name: path
        for prefix, place in places.items()
        for path in place.iterdir()
        if path.suffix in _MEDIA_TYPES
    }


async def file_response(path: Path) -> Response:
    return Response(await in_thread(path.read_bytes), 200, HEADERS, _MEDIA_TYPES[path.suffix])


PAGE_FILES = files_of(_STATIC)
