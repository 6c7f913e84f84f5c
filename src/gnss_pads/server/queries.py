"""The routes that tell of devices, and the one that deletes one."""

from collections.abc import Callable
from typing import Annotated

from fastapi import FastAPI, Query, Request, Response

from gnss_pads.io.writers.values import verdict_record
from gnss_pads.server import models
from gnss_pads.server.device import Device
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.history import EVERYTHING, VERDICTS
from gnss_pads.server.records import StoredObservation
from gnss_pads.server.replies import json_reply, list_reply

USUAL_PAGE, LONGEST_PAGE = 1000, 10_000
After = Annotated[int, Query(ge=0, le=2**53, description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=LONGEST_PAGE, description="The most items on this page.")]


def readable(fleet: Fleet, request: Request, name: str) -> Device:
    """The token is checked first, so that a device cannot learn which others there are."""
    request.scope["grant"].require_reading(name)
    return fleet.device(name)


async def settled(fleet: Fleet, request: Request, name: str) -> Device:
    """Return the device once its late fixes are judged."""
    device = readable(fleet, request, name)
    await fleet.revise(name)
    return device


def add_queries(api: FastAPI, fleet: Fleet) -> None:
    async def page(
        device: Device,
        key: str,
        spell: Callable[[StoredObservation], object],
        after: int,
        limit: int,
    ) -> Response:
        selection = VERDICTS if key == "verdicts" else EVERYTHING
        number, _, _, last, _ = device.stored
        items: list[object] = []
        async for each in fleet.history.observations(number, after, last, selection):
            if len(items) == limit:
                return await list_reply(key, items, next=each.seq - 1)
            items.append(spell(each))
        return await list_reply(key, items, next=None)

    @api.get("/v1/devices", responses=models.replies(models.Devices))
    async def list_devices(request: Request) -> Response:
        """Every device by name, with its state and newest verdict."""
        request.scope["grant"].require_reading()
        devices = sorted(fleet, key=lambda device: device.stored.name)
        return await list_reply("devices", (each.record(fleet.silent_after_s) for each in devices))

    @api.get("/v1/devices/{device}", responses=models.replies(models.Device))
    async def get_device(request: Request, device: str) -> Response:
        """One device's state and newest verdict, and when it was last heard."""
        return json_reply(readable(fleet, request, device).record(fleet.silent_after_s))

    @api.get("/v1/devices/{device}/verdicts", responses=models.replies(models.Verdicts))
    async def list_verdicts(
        request: Request, device: str, after: After = 0, limit: Limit = USUAL_PAGE
    ) -> Response:
        """The verdicts, in the order in which they were given."""
        return await page(await settled(fleet, request, device), "verdicts", _verdict, after, limit)

    @api.get("/v1/devices/{device}/observations", responses=models.replies(models.Observations))
    async def list_observations(
        request: Request, device: str, after: After = 0, limit: Limit = USUAL_PAGE
    ) -> Response:
        """The observations, in the order in which they counted."""
        found = readable(fleet, request, device)
        return await page(found, "observations", StoredObservation.record, after, limit)

    @api.get("/v1/devices/{device}/episodes", responses=models.replies(models.Episodes))
    async def list_episodes(
        request: Request, device: str, after: After = 0, limit: Limit = USUAL_PAGE
    ) -> Response:
        """Each run of alarms, in the order in which its first fix arrived."""
        stored = (await settled(fleet, request, device)).stored
        found = fleet.history.episodes(stored.id, after, limit + 1)
        records = (each.record(stored.judged_seq) for each in found[:limit])
        cursor = found[limit - 1].first_seq if len(found) > limit else None
        return await list_reply("episodes", records, next=cursor)

    @api.delete("/v1/devices/{device}", status_code=204, responses=models.replies())
    async def delete_device(request: Request, device: str) -> Response:
        """Erase a device and all its data."""
        request.scope["grant"].require_admin()
        await fleet.delete(device)
        return Response(status_code=204)


def _verdict(stored: StoredObservation) -> object:
    return verdict_record(stored.verdict())
