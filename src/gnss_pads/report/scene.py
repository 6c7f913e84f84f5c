"""The JSON that `draw.js` draws.

Times are seconds after the first fix, in rising order, and lengths are metres. `fixes` and
`network` are tables held as one list a column. Whatever is unknown or not finite is null.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np

from gnss_pads.cleaning.hindsight import hindsight
from gnss_pads.cleaning.history import History
from gnss_pads.io.writers.values import json_number
from gnss_pads.model.observations import INDEPENDENT_KINDS, Fix
from gnss_pads.model.plaintext import printable
from gnss_pads.model.sky import Sky
from gnss_pads.model.verdicts import REASONS, Verdict
from gnss_pads.report.episodes import Episode, Findings
from gnss_pads.report.readings import Series
from gnss_pads.report.trace import Point, Trace
from gnss_pads.report.wording import SENSORS

DEGREE_DECIMALS = 6  # 11 cm
LONGEST_SOURCE_NAME = 40


def scene(trace: Trace, findings: Findings, threshold: float) -> dict[str, object]:
    assert findings.first is not None
    start = findings.first.time
    points, network = list(trace.points), sorted(trace.network, key=lambda fix: fix.time)
    outcomes = _numbered((point.verdict.state, point.verdict.reasons) for point in points)
    sources = _numbered((fix.source,) for fix in network)
    return {
        "total": findings.states.total(),
        "threshold": threshold,
        "reasons": REASONS,
        "outcomes": [{"state": state, "reasons": reasons} for state, reasons in outcomes],
        "fixes": _fixes(points, start)
        | {"outcome": [outcomes[each.verdict.state, each.verdict.reasons] for each in points]},
        "sources": [printable(str(name)[:LONGEST_SOURCE_NAME]) for (name,) in sources],
        "network": _network(network, start) | {"source": [sources[(f.source,)] for f in network]},
        "anchor": trace.anchor and dict(zip(("lat", "lon", "radius"), trace.anchor, strict=True)),
        "evidence": [
            {
                "name": name,
                "spans": [
                    _column((t - start for t in span), 2) for span in trace.evidence[name].spans
                ],
            }
            for name in (*INDEPENDENT_KINDS, *SENSORS.values())
            if name in trace.evidence
        ],
        "outages": [
            {"span": _column((each.start - start, each.end - start), 2), "cause": each.cause}
            for each in findings.outages
        ],
        "cleaned": trace.recorder and _cleaned(trace.recorder.history(), points),
        "series": {name: _series(each, start) for name, each in trace.readings.series.items()},
        "skies": [_sky(time - start, sky) for time, sky in trace.readings.skies],
        "episodes": [_episode(episode, start) for episode in findings.episodes],
    }


def _cleaned(history: History, points: Sequence[Point]) -> dict[str, object]:
    """List the drawn fixes that are false in hindsight, and what takes their place."""
    found = hindsight(history)
    false = [(i, each.number) for i, each in enumerate(points) if found.sides.is_false[each.number]]
    numbers = [number for _, number in false]
    return {
        "fix": [i for i, _ in false],
        "lat": _column(found.lat[numbers], DEGREE_DECIMALS),
        "lon": _column(found.lon[numbers], DEGREE_DECIMALS),
        "radius": _column(found.radius[numbers], 0),
    }


def _series(readings: Series, start: float) -> dict[str, object]:
    times, values = zip(*sorted(readings), strict=True)
    return {"time": _column((each - start for each in times), 1), "value": _column(values, 1)}


def _sky(time: float, sky: Sky) -> dict[str, object]:
    """A satellite's row has its name, elevation, azimuth and the C/N0 of its strongest signal."""
    rows = zip(
        sky.satellite, sky["elevation"], sky["azimuth"], np.nan_to_num(sky["cn0"]), strict=True
    )
    placed = sorted(
        (each for each in rows if each[1] >= 0 and each[2] == each[2]), key=itemgetter(3)
    )
    strongest = {name: [name, *_column(numbers, 0)] for name, *numbers in placed}
    return {"time": _number(time, 1), "satellites": list(strongest.values())}


def _radius(verdict: Verdict) -> float | None:
    return None if "position_unknown" in verdict.reasons else verdict.radius


def _fixes(points: Sequence[Point], start: float) -> dict[str, object]:
    verdicts = [point.verdict for point in points]
    return {
        "time": _column((each.time - start for each in verdicts), 3),
        "utc": _column(map(_unix_time, verdicts), 1),
        **{
            name: _column((getattr(each, name) for each in verdicts), DEGREE_DECIMALS)
            for name in ("lat", "lon", "recovered_lat", "recovered_lon")
        },
        "radius": _column(map(_radius, verdicts), 1),
        "offset": _column((_radius(point.verdict) and point.offset_m for point in points), 1),
        "score": _column((each.score for each in verdicts), 2),
        "leg": [point.leg for point in points],
    }


def _network(fixes: Sequence[Fix], start: float) -> dict[str, object]:
    return {
        "time": _column((fix.time - start for fix in fixes), 1),
        "lat": _column((fix.lat for fix in fixes), DEGREE_DECIMALS),
        "lon": _column((fix.lon for fix in fixes), DEGREE_DECIMALS),
        "accuracy": _column((fix.accuracy for fix in fixes), 0),
    }


def _episode(episode: Episode, start: float) -> dict[str, object]:
    clearest = episode.clearest
    return {
        "span": _column((episode.first.time - start, episode.last.time - start), 3),
        "utc": _number(_unix_time(episode.first), 0),
        "fixes": episode.fixes,
        "offset": _number(episode.largest_offset_m, 1),
        "reasons": [code for code, _ in episode.reasons.most_common()],
        "said": _column((clearest.lat, clearest.lon), DEGREE_DECIMALS),
        "really": _column((clearest.recovered_lat, clearest.recovered_lon), DEGREE_DECIMALS),
        "radius": _number(_radius(clearest), 1),
    }


def _unix_time(verdict: Verdict) -> float | None:
    return None if verdict.utc is None else verdict.utc.timestamp()


def _numbered(values: Iterable[tuple[object, ...]]) -> dict[tuple[object, ...], int]:
    return {value: number for number, value in enumerate(dict.fromkeys(values))}


def _column(values: Iterable[float | None], decimals: int) -> list[float | None]:
    return [_number(value, decimals) for value in values]


def _number(value: float | None, decimals: int) -> float | None:
    """Round, and spare the page a trailing `.0`."""
    number = json_number(value, decimals)
    return int(number) if number is not None and number.is_integer() else number
