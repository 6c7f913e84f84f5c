"""The routes that take observations. They read the request themselves, to be quick."""

from __future__ import annotations

import asyncio
import logging
import re
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from fastapi import FastAPI, Request, Response
from starlette.types import Receive

from gnss_pads.server import models
from gnss_pads.server.apps import APPS
from gnss_pads.server.draft import Receipt
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.heads import Head
from gnss_pads.server.refusals import (
    LARGEST_BODY_BYTES,
    LONGEST_UPLOAD_S,
    RefusalError,
)
from gnss_pads.server.replies import Reply, refusal_reply
from gnss_pads.server.scheduling import awaited
from gnss_pads.server.tokens import Grant
from gnss_pads.server.uploads import AppUpload, NativeUpload, Upload

Route: TypeAlias = Callable[[Head, Grant], Upload]

_BATCH_PATH = re.compile("/v1/devices/[^/]+/observations")
_ABOUT_APPS = "Takes what the app sends. Its verdicts go into the device's history."

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet
        self._apps: dict[tuple[str, str], Route] = {
            (method, f"/v1/{name}"): partial(AppUpload, app)
            for name, app in APPS.items()
            for method in app.methods
        }

    def route(self, head: Head) -> Route | None:
        if head.method == "POST" and _BATCH_PATH.fullmatch(head.path):
            return NativeUpload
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
            upload = route(head, request.scope["grant"])
            try:
                body = await _body(head, request.receive)
            except RefusalError as error:
                return upload.reply(error).response()
            reply: Reply = await awaited(partial(self.take, upload, body))
            return reply.response()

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

    def take(self, upload: Upload, body: bytes, send: Callable[[Reply], None]) -> None:
        def then(result: Receipt | Exception) -> None:
            if isinstance(result, (Receipt, RefusalError)):
                send(upload.reply(result))
            else:
                log.error("a request has failed", exc_info=result)
                send(refusal_reply(RefusalError(500, "the server has failed; see its log")))

        try:
            if found := upload.batch(body):
                self._fleet.submit(*found, then)
        except Exception as error:
            then(error)
        else:
            if not found:
                then(Receipt([], 0, 0, []))


async def _body(head: Head, receive: Receive) -> bytes:
    if head.headers.get("content-encoding", "identity") != "identity":
        raise RefusalError(415, "the body must not be compressed")
    chunks, size, has_more = [], 0, True
    try:
        _require_fit(length := int(head.headers.get("content-length", 0)))
        async with asyncio.timeout(LONGEST_UPLOAD_S):
            while has_more:
                if (message := await receive())["type"] != "http.request":
                    raise TimeoutError  # the client has left
                chunks.append(message["body"])
                _require_fit(size := size + len(chunks[-1]))
                has_more = message["more_body"]
    except TimeoutError:
        raise RefusalError(408, f"the body did not arrive within {LONGEST_UPLOAD_S:g} s") from None
    # Uvicorn drops the body of such a request.
    if not size and "upgrade" in head.headers and (length or "transfer-encoding" in head.headers):
        raise RefusalError(400, "a request with a body may not ask for an upgrade; use HTTP/1.1")
    return b"".join(chunks)


def _require_fit(size: int) -> None:
    if size > LARGEST_BODY_BYTES:
        raise RefusalError(413, f"a body may have {LARGEST_BODY_BYTES >> 20} MiB")
