"""The routes, put together behind the gate."""

from __future__ import annotations

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST

from gnss_pads import __version__
from gnss_pads.server import models
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.gate import Gate
from gnss_pads.server.intake import Intake
from gnss_pads.server.metrics import Metrics
from gnss_pads.server.pages import add_pages
from gnss_pads.server.queries import add_queries
from gnss_pads.server.refusals import RefusalError, malformed
from gnss_pads.server.replies import json_reply, refusal_reply
from gnss_pads.server.tokens import Tokens


def application(fleet: Fleet, intake: Intake, tokens: Tokens | None, metrics: Metrics) -> Gate:
    api = FastAPI(
        title="gnss-pads",
        version=__version__,
        description="Send a device's observations, and get a verdict on each GNSS fix.",
        docs_url=None,  # FastAPI's own pages load their scripts from a CDN
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"exclude": lambda _scope: True},  # a URL may hold a token and a position
        generate_unique_id_function=lambda route: route.name,
    )

    @api.head("/health", include_in_schema=False)
    @api.get("/health", responses=models.replies(), openapi_extra={"security": []})
    async def health() -> Response:
        """Answer 200, or 503 while the database cannot be written."""
        if fleet.store.is_failing:
            await fleet.store.probe()
        return json_reply({"status": "ok"})

    intake.add_routes(api)
    add_queries(api, fleet)
    add_pages(api, fleet)

    @api.get("/metrics", response_class=Response, responses=models.replies())
    async def read_metrics(request: Request) -> Response:
        """Counts and timings for Prometheus."""
        request.scope["grant"].require_reading()
        text = metrics.text([(each.state, each.status(fleet.silent_after_s)) for each in fleet])
        return Response(text, media_type=CONTENT_TYPE_LATEST)

    @api.exception_handler(RefusalError)
    async def refuse(_request: Request, error: RefusalError) -> Response:
        return refusal_reply(error).response()

    @api.exception_handler(RequestValidationError)
    async def refuse_parameter(_request: Request, error: RequestValidationError) -> Response:
        first = error.errors()[0]
        return refusal_reply(malformed(f"{first['loc'][-1]}:", first["msg"].lower())).response()

    document = api.openapi()  # FastAPI keeps it
    document["components"]["schemas"] |= models.BODY_SCHEMAS
    document["components"]["securitySchemes"] = models.SECURITY
    document["security"] = [{name: []} for name in models.SECURITY]
    return Gate(api, tokens, metrics)
