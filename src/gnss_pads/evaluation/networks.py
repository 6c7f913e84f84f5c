"""Simulated network positions: from a location service, or from scans of stations."""

from __future__ import annotations

import numpy as np
import polars as pl

from gnss_pads.evaluation.devices import Network, Radio
from gnss_pads.evaluation.numerics import nearest
from gnss_pads.evaluation.world import World, moments, noise, wild_offsets
from gnss_pads.io.stations import Stations
from gnss_pads.model.observations import ACCURACY_PER_SIGMA, Fix, Floats, Scan
from gnss_pads.nav.dead_reckoning import Complexes
from gnss_pads.nav.multilateration import NEAREST_M
from gnss_pads.nav.positioning import Locator, loss_at_one_metre_db

WILD_RANGE_M = (300.0, 7000.0)
GRID_JITTER = 0.35  # of the spacing, either way
CORRIDOR_CELLS = 3  # stations stand this far to each side of the route


def network_fixes(world: World, network: Network, random: np.random.Generator) -> list[Fix]:
    time = world.times(network.interval_s)
    if network.longest_interval_s:
        steps = random.uniform(network.interval_s, network.longest_interval_s, len(time))
        time = (np.cumsum(steps) - steps[0]).round(3)
        time = time[time < world.route.time[-1]]
    count = len(time)
    stated = network.sigma_m * np.exp(network.sigma_spread * noise(random, count, 0.7).real)
    actual = stated * np.exp(network.surprise_spread * random.standard_normal(count))
    errors = np.minimum(actual, network.largest_sigma_m) * noise(random, count, network.correlation)
    points = world.vectors_at(time - network.lag_s, world.position) + errors
    if network.outlier_share or network.moved_per_hour:
        _misplace(points, time, network, random)
    places = world.places(points)
    is_new = random.random(count) >= network.repeat_share
    origins = np.maximum.accumulate(np.where(is_new, np.arange(count), 0))
    accuracies = ACCURACY_PER_SIGMA * network.caution * np.minimum(stated, network.largest_sigma_m)
    return [
        Fix(
            time=time[i],
            source=network.source,
            lat=places[origins[i]][0],
            lon=places[origins[i]][1],
            accuracy=accuracies[origins[i]] if network.states_accuracy else None,
        )
        for i in np.flatnonzero(random.random(count) >= network.missing_share)
    ]


def _misplace(
    points: Complexes, time: Floats, network: Network, random: np.random.Generator
) -> None:
    wild = random.random(len(time)) < network.outlier_share
    points[wild] += wild_offsets(random, int(wild.sum()), *WILD_RANGE_M)
    for start in moments(random, time[-1], network.moved_per_hour):
        heard = (time >= start) & (time < start + random.uniform(20, 200))
        if heard.any():
            old_place = points[heard][0] + wild_offsets(random, 1, *WILD_RANGE_M)
            points[heard] = old_place + network.sigma_m / 3 * noise(random, int(heard.sum()))


def scans_and_fixes(
    world: World, radio: Radio, random: np.random.Generator
) -> tuple[list[Scan | Fix], pl.DataFrame]:
    """Return each scan followed by its least-squares position, and the stations."""
    cells = np.unique((world.position[::20] / radio.spacing_m).round())
    around = np.arange(-CORRIDOR_CELLS, CORRIDOR_CELLS + 1)
    cells = np.unique(cells[:, None] + (around[:, None] + 1j * around).ravel())
    jitter = random.uniform(-GRID_JITTER, GRID_JITTER, 2 * len(cells)).view(np.complex128)
    points = (cells + jitter) * radio.spacing_m
    lat, lon = np.round(world.places(points), 8).T
    ids = [f"{radio.source}-{number}" for number in range(len(points))]
    stations = pl.DataFrame({"station": ids, "lat": lat, "lon": lon, "power": radio.power_dbm})

    time = world.times(radio.interval_s)
    time = time[random.random(len(time)) >= radio.missing_share]
    distances, closest = nearest(points, world.vectors_at(time, world.position), radio.heard)
    loss = loss_at_one_metre_db(radio.source) + 20 * np.log10(np.maximum(distances, NEAREST_M))
    rss = random.normal(radio.power_dbm - loss, radio.noise_variance_db2**0.5).round(2)

    locator = Locator(Stations(stations), "least-squares")
    observations: list[Scan | Fix] = []
    for moment, heard, strengths in zip(time, closest, rss, strict=True):
        readings = {ids[number]: value for number, value in zip(heard, strengths, strict=True)}
        scan = Scan(time=moment, source=radio.source, rss=readings)
        observations += filter(None, (scan, locator.locate(scan)))
    return observations, stations
