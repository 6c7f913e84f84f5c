"""Made-up journeys in metres, as frames, with attacks laid on them."""

import numpy as np
import polars as pl

NOON = 1_750_000_000
METRES_PER_DEGREE = 111_320  # near the equator, where these are


def journey(seconds=1500, speed=5.0, seed=0):
    """Return east + 1j * north for each second of a winding way, with a receiver's slow error."""
    chance = np.random.default_rng(seed)
    heading = np.cumsum(np.convolve(chance.normal(0, 0.02, seconds), np.ones(9), "same") / 3)
    error = np.convolve(chance.normal(0, 1, (seconds, 2)) @ [1, 1j], np.ones(30) / 5, "same")
    return np.cumsum(speed * np.exp(1j * heading)) + error


def circle(seconds, centre=150_000j):
    return centre + 2000 * np.exp(0.015j * np.arange(seconds))


def rows(places, source="gnss", times=None, origin=(0.5, 30.0), **columns):
    times = np.arange(len(places)) if times is None else times
    lon = (origin[1] + places.real / METRES_PER_DEGREE + 180) % 360 - 180
    lat = origin[0] + places.imag / 110_574
    frame = {"time": NOON + times.astype(float), "source": source, "lat": lat, "lon": lon}
    return pl.DataFrame(frame | columns)


def recording(*frames):
    whole = pl.concat(frames, how="diagonal_relaxed").sort("time", maintain_order=True)
    return whole.with_columns(utc=pl.when(source="gnss").then("time"))


def network(truth, sigma=20.0, bias=0j, seed=1):
    noise = np.random.default_rng(seed).normal(0, sigma, (len(truth), 2)) @ [1, 1j]
    times = np.arange(0, len(truth), 5)
    return rows((truth + noise + bias)[times], "wifi", times - 0.5, accuracy=1.51 * sigma)


def outcome(track, truth, origin=(0.5, 30.0)):
    """Return each point's second, metres from the truth, radius, and whether it is recovered."""
    points = track.points
    seconds = (points["utc"].dt.epoch("ms").to_numpy() / 1000 - NOON).round().astype(int)
    east = (points["lon"].to_numpy() - origin[1] + 180) % 360 - 180
    places = east * METRES_PER_DEGREE + 1j * (points["lat"].to_numpy() - origin[0]) * 110_574
    is_recovered = (points["origin"] == "recovered").to_numpy()
    return seconds, np.abs(places - truth[seconds]), points["radius"].to_numpy(), is_recovered
