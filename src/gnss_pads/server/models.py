"""The JSON of version 1, as Pydantic models from which FastAPI makes the OpenAPI document."""

from __future__ import annotations

from typing import Any, Literal

from pydantic import BaseModel, Field, TypeAdapter, create_model

from gnss_pads.model.observations import (
    FIX_RANGES,
    GNSS,
    INDEPENDENT_KINDS,
    MOTION_COLUMNS,
    NO_FIX,
    SATELLITE,
)
from gnss_pads.model.outages import Cause
from gnss_pads.model.sky import SKY_RANGES
from gnss_pads.model.verdicts import State
from gnss_pads.server.refusals import MOST_OBSERVATIONS

_SOURCES = ", ".join((GNSS, "motion", *INDEPENDENT_KINDS, SATELLITE, NO_FIX))
_RECEIVED = "By the server's clock, in ISO 8601."


class _Row(BaseModel):
    time: float | str = Field(description="A clock that GNSS does not set: seconds or ISO 8601.")
    source: str = Field(description=f"One of {_SOURCES}.")
    utc: float | str | None = Field(None, description="The time that a GNSS fix claims.")
    flags: str | None = Field(None, description="spoofing, jamming or mock, joined by semicolons.")
    station: str | None = Field(None, description="With `rss`, one row of a scan.")
    satellite: str | None = Field(None, description="Such as G07, in a row before its fix.")


_NUMBERS: dict[str, Any] = {
    name: (float | None, None)
    for name in (*FIX_RANGES, *MOTION_COLUMNS, *SKY_RANGES, "rss")
    if name not in _Row.model_fields
}
Observation: Any = create_model("Observation", __base__=_Row, **_NUMBERS)


class Batch(BaseModel):
    observations: list[Observation] = Field(max_length=MOST_OBSERVATIONS)


class Verdict(BaseModel):
    time: float
    utc: str | None
    lat: float
    lon: float
    state: State
    alarm: bool
    score: float | None
    probability: float | None
    recovered_lat: float | None
    recovered_lon: float | None
    radius: float | None
    reasons: list[str]


class Receipt(BaseModel):
    verdicts: list[Verdict]
    accepted: int = Field(description="Observations that were new.")
    repeated: int = Field(description="Observations that were stored already.")


class Outage(BaseModel):
    start: float = Field(description="The `time` of the last fix.")
    end: float = Field(description="The `time` of the newest observation.")
    cause: Cause


class Device(BaseModel):
    device: str
    state: State
    received: str = Field(description=_RECEIVED)
    verdict: Verdict | None
    outage: Outage | None
    status: State | Literal["silent", "jammed", "no_fix"] = Field(
        description="The present; `state` is the last fix's."
    )
    silent_s: int = Field(description="Seconds since it last sent something new.")


class Devices(BaseModel):
    devices: list[Device]


class Episode(BaseModel):
    start: float = Field(description="The `time` of its first fix.")
    end: float = Field(description="The `time` of its last fix so far.")
    received: str = Field(description=_RECEIVED)
    ongoing: bool
    fixes: int
    largest_offset: float = Field(description="Metres from a fix to its recovered position.")
    reasons: list[str]


class Refusal(BaseModel):
    detail: str = Field(description="What is wrong, and in which field.")


def _page(key: str, item: Any) -> type[BaseModel]:
    cursor = Field(description="The `after` of the next page; null on the last.")
    members: dict[str, Any] = {key: (list[item], ...), "next": (int | None, cursor)}
    return create_model(key.title(), **members)


Observations = _page("observations", Observation)
Verdicts = _page("verdicts", Verdict)
Episodes = _page("episodes", Episode)

SECURITY = {name: {"type": "http", "scheme": name} for name in ("bearer", "basic")}
# These routes read the request themselves, so FastAPI does not know what they take.
_BODY = TypeAdapter(list[Observation] | Batch | Observation).json_schema(
    ref_template="#/components/schemas/{model}"
)
BODY_SCHEMAS = _BODY.pop("$defs")
BATCH_REQUEST = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": _BODY,
                "example": [{"time": 0, "source": "gnss", "lat": 59.35, "lon": 18.07}],
            },
            "text/csv": {
                "schema": {"type": "string"},
                "example": "time,source,lat,lon\n0,gnss,59.35,18.07\n",
            },
        },
    },
}
APP_REQUEST = {
    "parameters": [
        {"name": name, "in": "query", "description": about, "schema": {"type": "string"}}
        for name, about in (
            ("device", "Default: the token's device, or else the app's own name for it."),
            ("token", "For an app that cannot send an Authorization header."),
        )
    ]
}


def replies(model: type[BaseModel] | None = None) -> dict[int | str, Any]:
    """Return a route's `responses`: the model, or a refusal."""
    found: dict[int | str, Any] = {"default": {"model": Refusal, "description": "Refused"}}
    return (
        found if model is None else {200: {"model": model, "description": model.__name__}} | found
    )
