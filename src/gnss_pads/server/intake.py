"""The routes that take observations. They read the request themselves, to be quick."""

from __future__ import annotations

import asyncio
import logging
import re
import time
from functools import lru_cache
from itertools import chain

from fastapi import FastAPI, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from gnss_pads.server import models
from gnss_pads.server.apps import APPS, App
from gnss_pads.server.apps.message import Message
from gnss_pads.server.bodies import decoded, form_of, native_batch
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.refusals import (
    LARGEST_BODY_BYTES,
    LONGEST_NAME,
    LONGEST_UPLOAD_S,
    RefusalError,
    checked_name,
)
from gnss_pads.server.replies import JSON, list_reply, refusal_reply
from gnss_pads.server.store import RETRY_AFTER_S
from gnss_pads.server.tokens import Grant

_BATCH_PATH = re.compile("/v1/devices/([^/]+)/observations")
IGNORED_HEADER = "gnss-pads-ignored"

log = logging.getLogger(__name__)


def with_intake(api: FastAPI, fleet: Fleet) -> ASGIApp:
    """Add the routes, and return the API with a shortcut to the busiest of them."""

    @api.post(
        "/v1/devices/{device}/observations",
        responses=models.replies(models.Receipt),
        openapi_extra=models.BATCH_REQUEST,
    )
    async def send_observations(request: Request, device: str) -> Response:
        """Judge and store a batch, given as JSON or as native CSV. It is safe to send again."""
        request.scope["grant"].require_writing(device)
        receipt = await fleet.submit(checked_name(device), native_batch(await _body(request)))
        counts = {"accepted": receipt.accepted, "repeated": receipt.repeated}
        return await list_reply("verdicts", receipt.records, **counts)

    for path, app in APPS.items():
        _add_app(api, fleet, path, app)

    # FastAPI's layers would add a fifth to the cost of a fix, and this route needs none of them.
    async def shortcut(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "POST" or not (match := _BATCH_PATH.fullmatch(scope["path"])):
            return await api(scope, receive, send)
        try:
            reply = await send_observations(Request(scope, receive), match[1])
        except RefusalError as error:
            reply = refusal_reply(error)
        return await reply(scope, receive, send)

    return shortcut


def _add_app(api: FastAPI, fleet: Fleet, path: str, app: App) -> None:
    async def receive(request: Request) -> Response:
        grant: Grant = request.scope["grant"]
        query = form_of(request.scope["query_string"].decode(errors="replace"))
        named = dict(query).get("device", grant.device)
        grant.require_writing(named or "")
        message = Message(query, request.headers, "", time.time(), [])
        try:
            await _submit(fleet, app, request, message, named)
        except RefusalError as error:
            # OwnTracks deletes a message after any 4xx, and other apps try it again for ever.
            if error.status in (408, 429):
                raise RefusalError(503, str(error), error.retry_after_s or RETRY_AFTER_S) from None
            if error.status == 403 or error.status >= 500 or isinstance(error, _UnnamedError):
                raise
            message.ignored.append(str(error))
        headers = {}
        if message.ignored:
            headers[IGNORED_HEADER] = cause = ascii(message.ignored[0][: LONGEST_NAME * 2])[1:-1]
            _tell_ignored(app.title, re.sub(r"\[\d+]", "", cause), int(time.monotonic() // 3600))
        return Response(app.reply, headers=headers, media_type=JSON if app.reply else None)

    for method in app.methods:
        api.add_api_route(
            f"/v1/{path}",
            receive,
            methods=[method],
            summary=app.title,
            description="Takes what the app sends. Its verdicts go into the device's history.",
            operation_id=f"{path}_{method.lower()}",
            response_class=Response,
            responses=models.replies(),
            openapi_extra=models.APP_REQUEST,
        )


class _UnnamedError(RefusalError):
    """Not to be acknowledged: the same message will do, once the app's URL names the device."""


async def _submit(
    fleet: Fleet, app: App, request: Request, message: Message, named: str | None
) -> None:
    text = decoded(await _body(request))
    own_name, batch, is_forwarded = app.understand(message._replace(text=text))
    if is_forwarded:  # or a device's token would make one track of a whole fleet
        request.scope["grant"].require_writing(str(own_name))
    rows = iter(batch.rows)
    # Apps also send messages with nothing of use, and not always with a name.
    if (first := next(rows, None)) is not None:
        try:
            name = checked_name(
                named or own_name, "device" if named else f"device (or {app.name_field})"
            )
        except RefusalError as error:
            raise _UnnamedError(error.status, str(error)) from None
        await fleet.submit(name, batch._replace(rows=chain([first], rows)))


@lru_cache(maxsize=256)
def _tell_ignored(app: str, cause: str, _hour: int) -> None:
    log.warning("%s: a message or a part of it cannot be used: %s", app, cause)


async def _body(request: Request) -> bytes:
    headers = dict(request.scope["headers"])
    if headers.get(b"content-encoding", b"identity") != b"identity":
        raise RefusalError(415, "the body must not be compressed")
    chunks, size, has_more = [], 0, True
    try:
        _require_fit(int(headers.get(b"content-length", 0)))
        async with asyncio.timeout(LONGEST_UPLOAD_S):
            while has_more:
                if (message := await request.receive())["type"] != "http.request":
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
