"""The routes that take observations. They read the request themselves, to be quick."""

from __future__ import annotations

import asyncio
import logging
import re
import time
from collections.abc import Awaitable, Callable
from functools import lru_cache, partial
from itertools import chain
from typing import TypeAlias

from fastapi import FastAPI, Request, Response
from starlette.types import Receive

from gnss_pads.server import models
from gnss_pads.server.apps import APPS, App
from gnss_pads.server.apps.message import Message
from gnss_pads.server.bodies import decoded, form_of, native_batch
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.heads import Head
from gnss_pads.server.refusals import (
    LARGEST_BODY_BYTES,
    LONGEST_NAME,
    LONGEST_UPLOAD_S,
    RefusalError,
    checked_name,
)
from gnss_pads.server.replies import JSON, Reply
from gnss_pads.server.store import RETRY_AFTER_S
from gnss_pads.server.tokens import Grant

Body: TypeAlias = bytes | Receive  # which is read only once the caller may write
Route: TypeAlias = Callable[[Head, Grant, Body], Awaitable[Reply]]

_BATCH_PATH = re.compile("/v1/devices/[^/]+/observations")
_ABOUT_APPS = "Takes what the app sends. Its verdicts go into the device's history."
IGNORED_HEADER = "gnss-pads-ignored"

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._apps: dict[tuple[str, str], Route] = {
            (method, f"/v1/{name}"): partial(self._from_app, app)
            for name, app in APPS.items()
            for method in app.methods
        }

    def route(self, head: Head) -> Route | None:
        if head.method == "POST" and _BATCH_PATH.fullmatch(head.path):
            return self._native
        return self._apps.get((head.method, head.path))

    def add_routes(self, api: FastAPI) -> None:
        """FastAPI describes them, and serves the requests that `Connection` leaves to Uvicorn."""

        @api.post(
            "/v1/devices/{device}/observations",
            responses=models.replies(models.Receipt),
            openapi_extra=models.BATCH_REQUEST,
        )
        async def send_observations(request: Request, device: str) -> Response:
            """Judge and store a batch, given as JSON or as native CSV. It is safe to send again."""
            return await receive(request)

        async def receive(request: Request) -> Response:
            if (route := self.route(head := request.scope["head"])) is None:
                raise RefusalError(404, "there is no such route")
            return (await route(head, request.scope["grant"], request.receive)).response()

        for name, app in APPS.items():
            for method in app.methods:
                api.add_api_route(
                    f"/v1/{name}",
                    receive,
                    methods=[method],
                    summary=app.title,
                    description=_ABOUT_APPS,
                    operation_id=f"{name}_{method.lower()}",
                    response_class=Response,
                    responses=models.replies(),
                    openapi_extra=models.APP_REQUEST,
                )

    async def _native(self, head: Head, grant: Grant, body: Body) -> Reply:
        grant.require_writing(device := head.path.split("/")[3])
        name, batch = checked_name(device), native_batch(await _whole(head, body))
        receipt = await self._fleet.submit(name, batch)
        parts = b",".join(receipt.verdicts), receipt.accepted, receipt.repeated
        return Reply(200, b'{"verdicts":[%b],"accepted":%d,"repeated":%d}' % parts)

    async def _from_app(self, app: App, head: Head, grant: Grant, body: Body) -> Reply:
        query = form_of(head.query.decode(errors="replace"))
        named = dict(query).get("device", grant.device)
        grant.require_writing(named or "")
        received, ignored = time.time(), list[str]()
        try:
            text = decoded(await _whole(head, body))
            message = Message(query, head.headers, text, received, ignored)
            await self._submit(app, message, grant, named)
        except RefusalError as error:
            # OwnTracks deletes a message after any 4xx, and other apps try it again for ever.
            if error.status in (408, 429):
                raise RefusalError(503, str(error), error.retry_after_s or RETRY_AFTER_S) from None
            if error.status == 403 or error.status >= 500 or isinstance(error, _UnnamedError):
                raise
            ignored.append(str(error))
        headers = dict(JSON) if app.reply else {}
        if ignored:
            headers[IGNORED_HEADER] = cause = ascii(ignored[0][: LONGEST_NAME * 2])[1:-1]
            _tell_ignored(app.title, re.sub(r"\[\d+]", "", cause), int(time.monotonic() // 3600))
        return Reply(200, app.reply, headers)

    async def _submit(self, app: App, message: Message, grant: Grant, named: str | None) -> None:
        own_name, batch, is_forwarded = app.understand(message)
        if is_forwarded:  # or a device's token would make one track of a whole fleet
            grant.require_writing(str(own_name))
        rows = iter(batch.rows)
        # Apps also send messages with nothing of use, and not always with a name.
        if (first := next(rows, None)) is not None:
            field = "device" if named else f"device (or {app.name_field})"
            try:
                name = checked_name(named or own_name, field)
            except RefusalError as error:
                raise _UnnamedError(error.status, str(error)) from None
            await self._fleet.submit(name, batch._replace(rows=chain([first], rows)))


class _UnnamedError(RefusalError):
    """Not to be acknowledged: the same message will do, once the app's URL names the device."""


@lru_cache(maxsize=256)
def _tell_ignored(app: str, cause: str, _hour: int) -> None:
    log.warning("%s: a message or a part of it cannot be used: %s", app, cause)


async def _whole(head: Head, body: Body) -> bytes:
    if isinstance(body, bytes):
        return body
    if head.headers.get("content-encoding", "identity") != "identity":
        raise RefusalError(415, "the body must not be compressed")
    chunks, size, has_more = [], 0, True
    try:
        _require_fit(int(head.headers.get("content-length", 0)))
        async with asyncio.timeout(LONGEST_UPLOAD_S):
            while has_more:
                if (message := await body())["type"] != "http.request":
                    raise TimeoutError  # the client has left
                chunks.append(message["body"])
                _require_fit(size := size + len(chunks[-1]))
                has_more = message["more_body"]
    except TimeoutError:
        raise RefusalError(408, f"the body did not arrive within {LONGEST_UPLOAD_S:g} s") from None
    return b"".join(chunks)


def _require_fit(size: int) -> None:
    if size > LARGEST_BODY_BYTES:
        raise RefusalError(413, f"a body may have {LARGEST_BODY_BYTES >> 20} MiB")
