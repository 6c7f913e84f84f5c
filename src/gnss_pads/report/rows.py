"""A recording's findings as rows of the tables."""

from __future__ import annotations

from datetime import datetime

from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.writers.values import json_number
from gnss_pads.model.observations import ANCHOR, INDEPENDENT_KINDS, source_kind
from gnss_pads.report import wording
from gnss_pads.report.episodes import Findings
from gnss_pads.report.outcomes import Row


def recording_row(parse_report: ParseReport, findings: Findings, *, anchored: bool) -> Row:
    kinds = {source_kind(source) for source in +parse_report.fixes}
    evidence = [kind for kind in INDEPENDENT_KINDS if kind in kinds]
    evidence += ["scans"] * bool(parse_report.located_scans) + [ANCHOR] * anchored
    evidence += [name for column, name in wording.SENSORS.items() if parse_report.motion[column]]
    largest = max((e.largest_offset_m for e in findings.episodes if e.is_located), default=None)
    return {
        "finding": wording.headline(findings).finding,
        "start_utc": _unix_time(findings.start_utc),
        "end_utc": _unix_time(findings.end_utc),
        "fixes": findings.states.total(),
        **{state: findings.states[state] for state in wording.STATES},
        "evidence": ";".join(evidence).replace(" ", "_"),
        "episodes": len(findings.episodes),
        "largest_offset_m": json_number(largest, 1),
        "bad_rows": parse_report.bad_rows,
        "outage_s": round(sum(each.seconds for each in findings.outages), 3),
        "jamming_s": round(sum(e.seconds for e in findings.outages if e.cause == "jamming"), 3),
    }


def episode_rows(findings: Findings) -> list[Row]:
    return [
        {
            "episode": number,
            "start": episode.first.time,
            "end": episode.last.time,
            "start_utc": _unix_time(episode.start_utc),
            "end_utc": _unix_time(episode.end_utc),
            "fixes": episode.fixes,
            "largest_offset_m": json_number(episode.largest_offset_m, 1),
            **{
                name: json_number(getattr(episode.clearest, name), 8)
                for name in ("lat", "lon", "recovered_lat", "recovered_lon")
            },
            "radius": json_number(episode.clearest.radius, 2),
            "reasons": ";".join(code for code, _ in episode.reasons.most_common()),
        }
        for number, episode in enumerate(findings.episodes, 1)
    ]


def place(findings: Findings) -> list[float]:
    assert findings.last is not None
    return [findings.last.recovered_lat, findings.last.recovered_lon]


def _unix_time(moment: datetime | None) -> float | None:
    return None if moment is None else round(moment.timestamp(), 3)
