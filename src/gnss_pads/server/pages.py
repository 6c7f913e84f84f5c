"""The live page and the API's manual. Both are served whole from here, with no CDN."""

from __future__ import annotations

import asyncio
import gzip
import hashlib
import math
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from jinja2 import Environment

from gnss_pads.io.writers.values import json_text
from gnss_pads.model.clock import LATEST_S
from gnss_pads.model.observations import MOTION, Motion, Scan
from gnss_pads.report import Trace
from gnss_pads.report.document import (
    TILE_SERVERS,
    background,
    drawing_script,
    drawing_style,
    leaflet,
)
from gnss_pads.report.episodes import Findings
from gnss_pads.report.scene import scene
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.gate import ASSETS
from gnss_pads.server.history import SKETCH
from gnss_pads.server.judge import LARGEST_SCAN
from gnss_pads.server.queries import readable
from gnss_pads.server.records import StoredDevice, StoredObservation
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.replies import json_reply
from gnss_pads.server.scheduling import Pacer

_PAGE_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        f"connect-src 'self'; img-src data: {TILE_SERVERS}; base-uri 'none'; "
        "form-action 'none'; frame-ancestors 'none'"
    ),
    "referrer-policy": "strict-origin",
}


def add_pages(api: FastAPI, fleet: Fleet) -> None:
    drawing = asyncio.Lock()  # however many pages are open, they take one share of the loop

    @api.get("/", include_in_schema=False)
    async def live_page() -> Response:
        return HTMLResponse(_text("server", "live.html"), headers=_PAGE_HEADERS)

    @api.get("/live/scene", include_in_schema=False)
    async def live_scene(request: Request, device: str) -> Response:
        found = readable(fleet, request, device)
        async with drawing:
            return json_reply(await recent_scene(fleet, found.stored))

    @api.get("/docs", include_in_schema=False)
    async def manual() -> Response:
        return HTMLResponse(_manual(api), headers=_PAGE_HEADERS)

    @api.get(ASSETS + "{name}", include_in_schema=False)
    async def asset(request: Request, name: str) -> Response:
        if name not in ("leaflet.js", "live.js", "live.css"):
            raise RefusalError(404, "there is no such file")
        content, packed, tag = await asyncio.to_thread(_asset, name)
        headers = {"etag": tag, "cache-control": "no-cache", "vary": "accept-encoding"}
        if request.headers.get("if-none-match") == tag:
            return Response(status_code=304, headers=headers)
        if "gzip" in request.headers.get("accept-encoding", ""):
            content, headers["content-encoding"] = packed, "gzip"
        kind = "text/css" if name.endswith(".css") else "text/javascript"
        return Response(content, headers=headers, media_type=kind)


@cache
def _asset(name: str) -> tuple[bytes, bytes, str]:
    """Return a file, plain and gzipped, and its ETag."""
    if name == "leaflet.js":
        content = leaflet("js").encode()
    elif name == "live.js":
        behind = f"const BACKGROUND = {json_text(background(()))};\n"
        content = (drawing_script() + behind + _text("server", name)).encode()
    else:
        content = (drawing_style() + _text("server", name)).encode()
    return content, gzip.compress(content, 4), f'W/"{hashlib.sha256(content).hexdigest()[:32]}"'


@cache
def _manual(api: FastAPI) -> str:
    environment = Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["kind"] = _kind
    return environment.from_string(_text("server", "docs.html")).render(api.openapi())


def _kind(schema: dict[str, Any]) -> str:
    """Return a schema's type in words."""
    if "$ref" in schema:
        return str(schema["$ref"].rpartition("/")[2])
    if choices := schema.get("enum") or [_kind(each) for each in schema.get("anyOf", ())]:
        return " or ".join(choices)
    if "items" in schema:
        return f"list of {_kind(schema['items'])}"
    if members := schema.get("properties"):
        return "{" + ", ".join(f"{name}: {_kind(each)}" for name, each in members.items()) + "}"
    kind = schema.get("type", "anything")
    return kind if isinstance(kind, str) else " or ".join(kind)


@cache
def _text(package: str, name: str) -> str:
    return files(f"gnss_pads.{package}").joinpath("web", name).read_text("utf-8")


SHOWN_FIXES = 600
START_STEP = 500  # rows; a start that moved with each fix would slide under the reader's zoom
MOST_ROWS = 100_000


async def recent_scene(fleet: Fleet, device: StoredDevice) -> dict[str, object] | None:
    """Return None if there is no fix to draw."""
    history, last = fleet.history, device.last_seq
    after = await history.before_fixes(device.id, last, SHOWN_FIXES, MOST_ROWS)
    after -= after % START_STEP
    stored = [each async for each in history.observations(device.id, after, last, SKETCH)]
    trace, findings, pacer = Trace(), Findings(), Pacer(can_wait=True)
    judging = fleet.detectors.judging
    locator = judging.locator()
    scans: dict[tuple[float, str], dict[str, float]] = {}
    for each in _in_time_order(stored, device.judged_seq):
        if pacer.is_due():
            await pacer.pause()
        if each.state:
            if not each.is_late:
                findings.add(verdict := each.verdict())
                trace.add(verdict)
        elif (row := each.row()).is_scan:
            if len(heard := scans.setdefault((each.time, row.source), {})) < LARGEST_SCAN:
                heard[row.fields["station"]] = row.fields["rss"]
        elif row.source == MOTION:
            trace.observe(Motion(time=each.time, **row.fields))
        elif row.is_position:
            trace.observe(row.fix(each.time))
    for (time, source), rss in scans.items():
        if fix := locator.locate(Scan(time=time, source=source, rss=rss)):
            trace.observe(fix)
        if pacer.is_due():
            await pacer.pause()
    return scene(trace, findings, judging.profile.threshold) if findings.first else None


def _in_time_order(stored: list[StoredObservation], judged_seq: int) -> list[StoredObservation]:
    """Keep what leads up to the newest verdict: not a false stamp, nor the time before a reboot."""
    kept, ceiling = [], math.inf
    for each in reversed(stored):
        if not each.has_own_clock:  # its time is mended already, and it may have come late
            kept.append(each)
        elif each.seq <= judged_seq and each.time <= ceiling + LATEST_S:
            kept.append(each)
            if each.state is not None and not each.is_late:
                ceiling = min(ceiling, each.time)
    return sorted(kept, key=lambda each: (each.time, each.seq))
