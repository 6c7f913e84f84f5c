"""What every request passes: the guards against other sites, its token, and the count."""

from __future__ import annotations

import base64
import ipaddress
from time import perf_counter
from urllib.parse import urlsplit

from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gnss_pads.server.apps import APPS
from gnss_pads.server.bodies import form_of
from gnss_pads.server.metrics import Metrics
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.replies import refusal_reply
from gnss_pads.server.tokens import ADMIN, Grant, Tokens

PAGES = ("/", "/docs")  # another site may link to these; they hold no data
PUBLIC = (*PAGES, "/health", "/openapi.json")
ASSETS = "/assets/"
_APP_PATHS = {f"/v1/{name}" for name in APPS}
_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
]
_NO_STORE = (b"cache-control", b"no-store")


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Gate:
    """Puts the caller's `Grant` into the scope. A route is private unless it is listed here."""

    def __init__(self, app: ASGIApp, tokens: Tokens | None, metrics: Metrics) -> None:
        self._app, self._tokens, self._metrics = app, tokens, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started, status = perf_counter(), 500
        is_asset = scope["path"].startswith(ASSETS)

        async def send_guarded(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], *_HEADERS, *[_NO_STORE] * (not is_asset)]
            await send(message)

        app: ASGIApp | Response = self._app
        headers = {name: value.decode("latin-1") for name, value in scope["headers"]}
        try:
            self._refuse_other_sites(scope, headers)
            if not (is_asset or scope["path"] in PUBLIC):
                scope["grant"] = self._grant(scope, headers)
        except RefusalError as error:
            app = refusal_reply(error)
        try:
            await app(scope, receive, send_guarded)
        finally:
            self._metrics.count_request(status, perf_counter() - started)

    def _refuse_other_sites(self, scope: Scope, headers: dict[bytes, str]) -> None:
        host = headers.get(b"host", "localhost")
        site, origin = headers.get(b"sec-fetch-site"), headers.get(b"origin")
        if self._tokens is None:
            # Another site can point its own name at 127.0.0.1, and then counts as this origin.
            if not is_loopback(_hostname(host)):
                raise RefusalError(403, "without --tokens, the Host must be localhost or loopback")
            # An image or a redirect can make a browser send a GET that does not tell its origin.
            is_browser = site is not None or headers.get(b"user-agent", "").startswith("Mozilla/")
            if is_browser and scope["method"] == "GET" and scope["path"].rstrip("/") in _APP_PATHS:
                raise RefusalError(403, "without --tokens, a browser may not write by GET")
        if scope["method"] == "GET" and scope["path"] in PAGES:
            return
        is_foreign = origin is not None and origin.partition("://")[2] != host
        # A proxy may have rewritten the Host, so the browser's own word counts where it gives one.
        if site not in (None, "same-origin", "none") or (is_foreign and site != "same-origin"):
            raise RefusalError(403, "requests from another site's page are refused")

    def _grant(self, scope: Scope, headers: dict[bytes, str]) -> Grant:
        if self._tokens is None:
            return ADMIN
        token = _token_in(headers.get(b"authorization", ""))
        if not token and scope["path"] in _APP_PATHS:
            token = dict(form_of(scope["query_string"].decode("latin-1"))).get("token", "")
        if (grant := self._tokens.grant(token)) is None:
            raise RefusalError(401, "the token is not known" if token else "this needs a token")
        return grant


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _token_in(authorization: str) -> str:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() != "basic":
        return value.strip() if scheme.lower() == "bearer" else ""
    try:
        return base64.b64decode(value).decode("latin-1").partition(":")[2]
    except ValueError:
        return ""
