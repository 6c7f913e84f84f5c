"""The page of a batch: where and when its recordings were spoofed."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from gnss_pads.io.files import make_folder, replacing
from gnss_pads.model.amounts import counted
from gnss_pads.model.plaintext import printable
from gnss_pads.model.verdicts import REASONS
from gnss_pads.report.outcomes import FINDINGS, Outcome, Tally, severity

# These keep a page under 5 MB.
MOST_RECORDINGS = 20_000
MOST_EPISODES = 15_000
LONGEST_TEXT = 200
PLACE_DECIMALS = 5  # a metre
SCRIPTS = ("common", "mercator", "map", "fleet-map", "fleet-time", "fleet-tables", "fleet")

_RECORDING = (
    "name",
    "finding",
    "start",
    "end",
    "fixes",
    "episodes",
    "offset",
    "lat",
    "lon",
    "note",
    "page",
)
_EPISODE = ("name", "start", "seconds", "offset", "why", "lat", "lon", "said_lat", "said_lon")


class _TopRows:
    """Keeps the rows of the lowest rank, in the order in which they came."""

    def __init__(self, limit: int) -> None:
        self._limit, self.added = limit, 0
        self._rows: list[tuple[Any, int, Sequence[object]]] = []

    def add(self, rank: object, row: Sequence[object]) -> None:
        self._rows.append((rank, self.added, row))
        self.added += 1
        if len(self._rows) > 1.25 * self._limit:
            self._rows = sorted(self._rows)[: self._limit]

    def rows(self) -> list[Sequence[object]]:
        return [row for *_, row in sorted(self._rows)[: self._limit]]


class Fleet:
    def __init__(self, common: str, report: str | None = None) -> None:
        """The recordings' own pages go into a folder beside the `report`."""
        self._common = common
        self._folder = None if report is None else Path(report).with_suffix(".pages")
        self._written: set[str] = set()
        self._recordings, self._episodes = _TopRows(MOST_RECORDINGS), _TopRows(MOST_EPISODES)
        self._reasons: dict[str, int] = {}

    def add(self, name: str, outcome: Outcome) -> None:
        row = outcome.row
        # The page is passed on, and the folders above the recordings are nobody's business.
        path = Path(os.path.abspath(name))  # noqa: PTH100 - links keep their names
        inside = path.is_relative_to(self._common) and path != Path(self._common)
        name = str(path.relative_to(self._common)) if inside else path.name
        name = printable(outcome.title(name))[-LONGEST_TEXT:]
        note = (outcome.error or row["evidence"].replace(";", ", ").replace("_", " ")) or "none"
        self._recordings.add(
            severity(row),
            (
                name,
                row["finding"],
                *(_whole(row.get(key)) for key in ("start_utc", "end_utc")),
                *(row.get(key) for key in ("fixes", "episodes", "largest_offset_m")),
                *map(_degrees, outcome.place or (None, None)),
                printable(note[:LONGEST_TEXT]),
                self._linked(outcome.page),
            ),
        )
        for each in outcome.episodes:
            self._episodes.add(
                -each["fixes"],
                (
                    name,
                    _whole(each["start_utc"]),
                    round(each["end"] - each["start"]),
                    each["largest_offset_m"],
                    self._reasons.setdefault(each["reasons"], len(self._reasons)),
                    *(_degrees(each[k]) for k in ("recovered_lat", "recovered_lon", "lat", "lon")),
                ),
            )

    def _linked(self, page: str | None) -> str | None:
        if not (page and self._folder):
            return None
        make_folder(self._folder)
        self._written.add(name := f"{self._recordings.added + 1}.html")
        with replacing(self._folder / name) as file:
            file.write(page)
        return f"{quote(os.fsencode(self._folder.name))}/{name}"

    def _remove_old_pages(self) -> None:
        """They would hold the positions of recordings that this report does not name."""
        from gnss_pads.report.document import is_page_of

        for path in self._folder.glob("[0-9]*.html") if self._folder else ():
            if path.name not in self._written and is_page_of(path):
                path.unlink(missing_ok=True)

    def page(self, tally: Tally, judged_by: str) -> str:
        from gnss_pads.report.document import asset, background, framed

        self._remove_old_pages()
        at = _RECORDING.index("lat")
        places: list[Any] = [
            row[at : at + 2] for row in self._recordings.rows() if row[at] is not None
        ]

        data = background(places) | {
            "findings": FINDINGS,
            "reasons": [
                "; ".join(REASONS.get(code, code) for code in codes.split(";"))
                for codes in self._reasons
            ],
            "recordings": {"columns": _RECORDING, "rows": self._recordings.rows()},
            "episodes": {"columns": _EPISODE, "rows": self._episodes.rows()},
        }
        cautions = [f"{tally.breakdown()}."]
        for kept, limit, words in (
            (self._recordings, MOST_RECORDINGS, "recordings, the most severe"),
            (self._episodes, MOST_EPISODES, "episodes, the longest"),
        ):
            if kept.added > limit:
                cautions.append(f"Below are only {limit:,} of the {kept.added:,} {words}.")
        script = "\n".join(asset(f"{name}.js") for name in SCRIPTS)
        return framed(
            "fleet.html",
            [f'(() => {{\n"use strict";\n{script}\n}})();\n'],
            data,
            asset("fleet.css"),
            name=counted(tally.findings.total(), "recording"),
            format=f"{counted(tally.fixes, 'fix')}; {judged_by}",
            headline=dict(zip(("word", "rest", "tone"), tally.headline(), strict=True)),
            cautions=cautions,
        )


def page_of_devices(name: str, outcomes: list[Outcome], judged_by: str, report: str) -> str:
    fleet, tally = Fleet(os.path.abspath(name), report), Tally()  # noqa: PTH100 - links keep their names
    for each in outcomes:
        fleet.add(name, each)
        tally.add(name, each)
    return fleet.page(tally, judged_by)


def _whole(value: float | None) -> int | None:
    return None if value is None else int(value)


def _degrees(value: float | None) -> float | None:
    return None if value is None else round(value, PLACE_DECIMALS)
