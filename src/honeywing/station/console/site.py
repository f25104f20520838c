"""The console's own files. They hold no data, so they need no token."""

from functools import cache
from pathlib import Path

from litestar import Response, Router, get
from litestar.params import FromPath

from honeywing.station.refusals import Refused

_FOLDER = Path(__file__).with_name("static")
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}

# With no trusted type allowed, the browser itself refuses to turn any string into markup or script.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'"
)
_HEADERS = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    """All are read at once, so that no request's path ever reaches the file system."""
    paths = (path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(_FOLDER).as_posix(): (path.read_bytes(), _MEDIA_TYPES[path.suffix]) for path in paths}


def _serve(name: str) -> Response[bytes]:
    if name not in _files():
        raise Refused(404, "there is no such file")
    content, media_type = _files()[name]
    return Response(content, media_type=media_type, headers=_HEADERS)


@get("/")
async def page() -> Response[bytes]:
    return _serve("index.html")


@get("/console/{name:path}")
async def asset(name: FromPath[str]) -> Response[bytes]:
    return _serve(name.removeprefix("/"))


site_router = Router("/", route_handlers=[page, asset], include_in_schema=False)
