"""Workbooks and Parquet."""

import io
import zipfile
from datetime import date, time

import numpy as np
import polars as pl
import pytest

import gnss_pads as pads
from benchmarks.track_logs import frame, sheets, xlsx
from tests.io.binary_support import fixes, mutated, read, survives, zipped
from tests.io.text_support import NOON, voyage

TABLE = [frame(voyage(5)).columns, *frame(voyage(5)).rows()]


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def test_dates_and_times_in_cells_of_their_own_below_a_title():
    rows = [[], ["Vehicle", "van", "Date", "June"], ["Date", "Time", "Lat", "Lon", "Note"]]
    rows += [
        [date(2024, 6, 15), time(12, 0, t, 500_000), 48.5, 11.25, 'a\t"b"\nc'] for t in range(2)
    ]
    rows.append([date(2024, 6, 15), time(12, 0, 3), "north", 11.25])
    observations, parse_report = read(sheets(About=[["Exported by", "someone"]], Trip=rows))
    assert [(f.utc - NOON, f.lat) for f in observations] == [(0.5, 48.5), (1.5, 48.5)]
    assert (
        parse_report.describe_bad_rows() == "skipped 1 bad row (row 6: lat 'north' is not a number)"
    )
    assert "not used: About" in parse_report.notes[0]


def test_each_sheet_of_positions_is_a_device(save):
    far = [TABLE[0], *((when, lat + 1, lon) for when, lat, lon in TABLE[1:])]
    verdicts = pads.detect(save(sheets(Van=TABLE, Truck=far)))
    assert [(v.device, v.alarm) for v in verdicts] == [("Van", False)] * 5 + [("Truck", False)] * 5


def test_sheets_that_name_their_sources_are_one_recording(save):
    header = ["time", "source", "lat", "lon"]
    book = sheets(GNSS=[header, [1, "gps", 48, 11]], Network=[header, [0, "wifi", 48, 11]])
    assert [each.state for each in pads.detect(save(book))] == ["trusted"]


def test_refusals_name_the_cause():
    files = members(xlsx(voyage(5)))
    sheet = "xl/worksheets/sheet1.xml"
    texts = files["xl/sharedStrings.xml"].replace(b'Count="3', b'Count="3000000000')
    for content, cause in (
        (zipped(files | {"xl/sharedStrings.xml": texts}), "spans over"),
        (zipped(files | {sheet: files[sheet].replace(b'r="C6"', b'r="XFD1048576"')}), "spans over"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + "EncryptedPackage".encode("utf-16-le"), "encrypted"),
        (sheets(A=[["lat", "lon"], [1, 2]]), "no column 'time'; without times"),
        (sheets(A=[]), "no header"),
        (b"PARE\x10\0\0\0", "Parquet file is encrypted"),
    ):
        with pytest.raises(pads.InputError, match=cause):
            read(content)


def test_mutations_of_a_sheet_give_verdicts_or_a_clear_error(capfd):
    random, files = np.random.default_rng(0), members(xlsx(voyage(6)))
    names = [name for name in files if name.startswith("xl/")] * 12
    survives((zipped(files | {name: mutated(files[name], random)}) for name in names), capfd)


def test_parquet_with_zones_nested_columns_and_devices(save):
    table = frame(voyage(3)).select(
        pl.col("Time").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"),
        position=pl.struct("Latitude", "Longitude"),
        mmsi=999_000_001,
        tags=[1, 2],
    )
    table.write_parquet(file := io.BytesIO())
    assert [(f.utc, f.lon) for f in fixes(file.getvalue())] == [(f.utc, f.lon) for f in voyage(3)]
    assert {each.device for each in pads.detect(save(file.getvalue()))} == {"999000001"}


def test_a_parquet_file_that_unpacks_beyond_reason_is_refused(monkeypatch):
    monkeypatch.setattr("gnss_pads.io.limits.FREELY_UNPACKED_BYTES", 1000)
    pl.select(time=pl.repeat(1, 10**6), lat=1, lon=2).write_parquet(file := io.BytesIO())
    with pytest.raises(pads.InputError, match="times its size"):
        read(file.getvalue())
