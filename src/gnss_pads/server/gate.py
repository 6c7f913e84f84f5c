"""What every request passes: the guards against other sites, its token, and the count."""

from __future__ import annotations

import asyncio
import base64
import ipaddress
from functools import lru_cache
from time import perf_counter
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gnss_pads.server.apps import APPS
from gnss_pads.server.bodies import form_of
from gnss_pads.server.heads import Head
from gnss_pads.server.intake import Route
from gnss_pads.server.metrics import Metrics
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.replies import refusal_reply
from gnss_pads.server.tokens import ADMIN, Grant, Tokens
from gnss_pads.server.uploads import Upload

PAGES = ("/", "/docs")  # another site may link to these; they hold no data
PUBLIC = (*PAGES, "/health", "/openapi.json")
ASSETS = "/assets/"
_APP_PATHS = {f"/v1/{name}" for name in APPS}
_HEADERS = {"x-content-type-options": "nosniff", "cross-origin-resource-policy": "same-origin"}
PRIVATE_HEADERS = _HEADERS | {"cache-control": "no-store"}


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Gate:
    """A route is private unless it is listed here."""

    def __init__(self, app: ASGIApp, tokens: Tokens | None, metrics: Metrics) -> None:
        self.app, self._tokens, self.metrics = app, tokens, metrics
        self._are_tokens_fresh = False

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Put the request's `Head` and the caller's `Grant` into the scope."""
        scope["head"] = head = Head.of(scope)
        started, status, is_asset = perf_counter(), 500, head.path.startswith(ASSETS)

        async def send_guarded(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update(_HEADERS if is_asset else PRIVATE_HEADERS)
            await send(message)

        app = self.app
        try:
            self._refuse_other_sites(head)
            if not (is_asset or head.path in PUBLIC):
                scope["grant"] = self._grant(head)
        except RefusalError as error:
            app = refusal_reply(error).response()
        try:
            await app(scope, receive, send_guarded)
        finally:
            self.metrics.count_request(status, perf_counter() - started)

    def admitted(self, route: Route, head: Head) -> Upload:
        """The same checks for an upload that `Connection` answers, with `PRIVATE_HEADERS`."""
        self._refuse_other_sites(head)
        return route(head, self._grant(head))

    def refresh_tokens(self) -> object:
        """Return what stays the same object for as long as each head keeps its grant."""
        if self._tokens is None:
            return None
        if not self._are_tokens_fresh:  # requests that arrive together share one look at the file
            self._tokens.refresh()
            self._are_tokens_fresh = True
            asyncio.get_running_loop().call_soon(setattr, self, "_are_tokens_fresh", False)
        return self._tokens.stamp

    def _refuse_other_sites(self, head: Head) -> None:
        method, path, _, headers = head
        host = headers.get("host", "localhost")
        site, origin = headers.get("sec-fetch-site"), headers.get("origin")
        if self._tokens is None:
            # Another site can point its own name at 127.0.0.1, and then counts as this origin.
            if not _names_loopback(host):
                raise RefusalError(403, "without --tokens, the Host must be localhost or loopback")
            # An image or a redirect can make a browser send a GET that does not tell its origin.
            is_browser = site is not None or headers.get("user-agent", "").startswith("Mozilla/")
            if is_browser and method == "GET" and path.rstrip("/") in _APP_PATHS:
                raise RefusalError(403, "without --tokens, a browser may not write by GET")
        if method == "GET" and path in PAGES:
            return
        is_foreign = origin is not None and origin.partition("://")[2] != host
        # A proxy may have rewritten the Host, so the browser's own word counts where it gives one.
        if site not in (None, "same-origin", "none") or (is_foreign and site != "same-origin"):
            raise RefusalError(403, "requests from another site's page are refused")

    def _grant(self, head: Head) -> Grant:
        if self._tokens is None:
            return ADMIN
        token = _token_in(head.headers.get("authorization", ""))
        if not token and head.path in _APP_PATHS:
            token = dict(form_of(head.query.decode("latin-1"))).get("token", "")
        self.refresh_tokens()
        if (grant := self._tokens.grant(token)) is None:
            raise RefusalError(401, "the token is not known" if token else "this needs a token")
        return grant


@lru_cache(16)
def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _token_in(authorization: str) -> str:
    scheme, _, value = authorization.partition(" ")
    if scheme.lower() != "basic":
        return value.strip() if scheme.lower() == "bearer" else ""
    try:
        return base64.b64decode(value).decode("latin-1").partition(":")[2]
    except ValueError:
        return ""
