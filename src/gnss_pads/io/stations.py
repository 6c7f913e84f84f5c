"""Where transmitters are: a plain table, or an OpenCelliD or MLS export."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TextIO

import numpy as np
import polars as pl

from gnss_pads.io.files import PathLike
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.tabular.cells import checked, reject_where
from gnss_pads.io.tabular.side_tables import read_cells
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import FIX_RANGES, Floats

CELL_KEY = ("radio", "mcc", "net", "area", "cell")
RADIOS = ("gsm", "umts", "lte", "nr", "cdma")
REMEMBERED_IDS = 20_000
_RANGES = {
    "lat": FIX_RANGES["lat"],
    "lon": FIX_RANGES["lon"],
    "power": (-100, 100),
    "range": (0, 1e8),
}
_KNOWN = {name: name for name in ("station", *CELL_KEY, *_RANGES)} | {
    **dict.fromkeys(("bssid", "mac", "id"), "station"),
    **dict.fromkeys(("longitude", "lng"), "lon"),
    "latitude": "lat",
}
_EXPORT_HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,signal"
)
_MAC_OR_CELL = r"^(?:[0-9a-f]{1,2}(?:[:-][0-9a-f]{1,2}){5}|(?:[a-z]+[:_/-])?\d+(?:[:_/-]\d+){3})$"


class Stations:
    """Stations by id. `frame` has `station`, `lat`, `lon`, and may have `power` and `range`."""

    def __init__(self, frame: pl.DataFrame, parse_report: ParseReport | None = None) -> None:
        self.parse_report = parse_report or ParseReport()
        absent = (
            pl.lit(None, pl.Float64).alias(name) for name in _RANGES if name not in frame.columns
        )
        self._frame = frame.with_columns(absent).select("station", *_RANGES)
        # The last row for an id wins. Sorted 64-bit hashes stand for the ids, to save memory.
        hashes = _canonical(frame["station"]).hash().to_numpy()[::-1]
        self._hashes, firsts = np.unique(hashes, return_index=True)
        rows = self._frame.select(*_RANGES).to_numpy()[len(frame) - 1 - firsts]
        self._rows = np.vstack([rows, np.full(len(_RANGES), np.nan)])
        self._found: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self._hashes)

    def find(self, ids: Sequence[str]) -> Floats:
        """Return latitude, longitude, power and range for each id; NaN where unknown."""
        if len(self._found) > REMEMBERED_IDS:
            self._found = {}
        if new := [each for each in ids if each not in self._found]:
            self._found.update(zip(new, self._search(new), strict=True))
        return self._rows[[self._found[each] for each in ids]]

    def _search(self, ids: list[str]) -> list[int]:
        """A cell id may leave out its radio, if only one radio has a cell of that number."""
        spellings = [
            prefix + each.strip() for each in ids for prefix in ("", *(f"{r}:" for r in RADIOS))
        ]
        hashes = _canonical(pl.Series(spellings)).hash().to_numpy().reshape(len(ids), -1)
        places = np.minimum(self._hashes.searchsorted(hashes), len(self) - 1)
        hits = self._hashes[places] == hashes
        return [
            int(row[hit][0]) if hit[0] or hit.sum() == 1 else -1
            for row, hit in zip(places, hits, strict=True)
        ]

    def write(self, file: TextIO) -> None:
        file.write(self._frame.drop("range").write_csv())


def _canonical(ids: pl.Series) -> pl.Series:
    """Give MAC addresses and cell ids one spelling: lower case, colons, no leading zeros."""
    text = pl.col("id").str.strip_chars().str.to_lowercase()
    parts = text.str.replace_all("[_/-]", ":").str.replace_all(r"\b0+\B", "")
    respelled = parts.str.replace("wcdma", "umts", literal=True)
    choice = pl.when(text.str.contains(_MAC_OR_CELL)).then(respelled).otherwise(text)
    return ids.to_frame("id").select(choice).to_series()


def load_stations(path: PathLike) -> Stations:
    """Read a station table, or raise `InputError`."""
    parse_report = ParseReport()

    def implied_header(first_line: str) -> str | None:
        return _EXPORT_HEADER if re.match(rf"({'|'.join(RADIOS)}),\d+,", first_line, re.I) else None

    parts = []
    for _, cells in read_cells(path, _KNOWN, ("lat", "lon"), parse_report, implied_header):
        if "station" in cells.columns:
            station = pl.col("station")
        elif set(CELL_KEY) <= set(cells.columns):
            station = pl.concat_str(
                (pl.col(name).str.strip_chars() for name in CELL_KEY), separator=":"
            )
        else:
            raise InputError(
                f"{path}: the header has no column 'station', nor {', '.join(CELL_KEY)}"
            )
        rows = cells.select(
            "line", *(name for name in _RANGES if name in cells.columns), station=station
        )
        unnamed = pl.col("station").fill_null("").str.strip_chars() == ""
        rows = reject_where(rows, unnamed, "station is missing", parse_report)
        parts.append(checked(rows, _RANGES, ("lat", "lon"), parse_report))
    if not sum(map(len, parts)):
        raise InputError(
            f"{path}: it holds no station"
            + f"; {parse_report.describe_bad_rows()}" * bool(parse_report.bad_rows)
        )
    return Stations(pl.concat(parts), parse_report)
