"""Replies in JSON, without FastAPI's walk through every value."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pydantic_core import to_json
from starlette.responses import Response

from gnss_pads.io.writers.values import json_text
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.scheduling import Pacer

JSON = {"content-type": "application/json"}


class Reply(NamedTuple):
    status: int
    body: bytes
    headers: Mapping[str, str] = JSON

    def response(self) -> Response:
        return Response(self.body, self.status, self.headers)


def json_reply(value: object) -> Response:
    return Response(json_text(value), headers=JSON)


async def list_reply(key: str, items: Iterable[object], **others: object) -> Response:
    """Reply with an object that holds a list, which may be long enough to need pacing."""
    pacer, listed = Pacer(can_wait=True), []
    for item in items:
        listed.append(item)
        if pacer.is_due():
            await pacer.pause()
    return Response(to_json({key: listed, **others}), headers=JSON)


def refusal_reply(error: RefusalError) -> Reply:
    # Not Basic, whose prompt would have the browser send the token on other sites' behalf.
    headers = {"www-authenticate": "Bearer"} if error.status == 401 else {}
    if error.retry_after_s is not None:
        headers["retry-after"] = str(error.retry_after_s)
    return Reply(error.status, json_text({"detail": str(error)}).encode(), JSON | headers)
