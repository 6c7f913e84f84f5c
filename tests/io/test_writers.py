"""Each format, read back by a reader that is not ours."""

import csv
import json
import math
from datetime import timedelta

import gpxpy
import polars as pl
import pytest

from gnss_pads import to_frame
from gnss_pads.cli.outputs import verdicts_to
from gnss_pads.io.writers import WRITERS, parquet
from gnss_pads.model.verdicts import COLUMNS
from tests.report.support import START, verdict

VERDICTS = [
    verdict(0.0, "unverified", utc=None),
    verdict(1.0, probability=0.012345),
    verdict(2.5, "spoofed", 900, reasons=("jump", "mock")),
]
HOSTILE = '=<a href="x">&\x01\udcff.csv'


@pytest.fixture
def written(tmp_path):
    def write_all(name, verdicts=VERDICTS, recordings=None):
        with verdicts_to(tmp_path / name, named=bool(recordings)) as write:
            for i, each in enumerate(verdicts):
                write(each, recordings[i] if recordings else "logs/drive.txt")
        return tmp_path / name

    return write_all


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def lines(path):
    return [strict(line) for line in path.read_text().splitlines()]


def test_json_lines_has_the_columns_and_numbers_of_the_csv(written):
    records = lines(written("v.jsonl"))
    rows = csv.DictReader(written("v.csv").read_text().splitlines())
    for record, row in zip(records, rows, strict=True):
        assert tuple(record) == COLUMNS
        for name in set(COLUMNS) - {"utc", "state", "reasons"}:
            assert record[name] == (float(row[name]) if row[name] else None)
    assert [(each["utc"], repr(each["alarm"]), each["reasons"]) for each in records] == [
        (None, "False", ["no_evidence"]),
        ("2025-06-15T00:00:01.000Z", "False", []),
        ("2025-06-15T00:00:02.500Z", "True", ["jump", "mock"]),
    ]


def test_json_has_null_for_what_is_not_finite(written):
    odd = verdict(0.0, score=math.inf, probability=math.nan, radius=math.inf)
    (record,) = lines(written("v.jsonl", [odd]))
    assert record["score"] is record["probability"] is record["radius"] is None


def test_geojson_has_a_point_for_each_reported_fix(written):
    verdicts = [*VERDICTS, verdict(3.0, lat=10.0, lon=350.1)]
    collection = strict(written("v.geojson", verdicts).read_text())
    features = collection["features"]
    assert (collection["type"], features[0]["type"]) == ("FeatureCollection", "Feature")
    assert [each["properties"] for each in features] == lines(written("v.jsonl", verdicts))
    assert features[2]["geometry"]["coordinates"] == pytest.approx(
        [verdicts[2].lon, verdicts[2].lat]
    )
    assert features[3]["geometry"] == {"type": "Point", "coordinates": [-9.9, 10.0]}


def test_gpx_is_the_recovered_track_on_a_true_clock(written):
    false_time = verdict(3.0, "spoofed", utc=START + timedelta(days=9), recovered_lon=180.0)
    (track,) = gpxpy.parse(written("v.gpx", [*VERDICTS, false_time]).read_text()).tracks
    points = track.segments[0].points
    assert track.name == "drive.txt"
    assert (points[2].latitude, points[2].longitude) == pytest.approx(
        (VERDICTS[2].recovered_lat, VERDICTS[2].recovered_lon), abs=1e-8
    )
    assert [p.time and (p.time - START).total_seconds() for p in points] == [None, 1, 2.5, 3]
    assert points[3].longitude == -180


@pytest.mark.parametrize("batch", [1, 2, 3, 1000])
def test_parquet_equals_the_frame_however_it_is_batched(written, monkeypatch, batch):
    monkeypatch.setattr(parquet, "BATCH_ROWS", batch)
    frame = pl.read_parquet(written("v.parquet", VERDICTS * 4))
    assert frame.schema == to_frame(VERDICTS).schema
    assert frame.equals(to_frame(VERDICTS * 4))


def test_several_recordings_are_told_apart_and_their_names_stay_text(written):
    names = ["a/x.csv", HOSTILE, HOSTILE]
    expected = [name.replace("\udcff", r"\udcff") for name in names]
    features = strict(written("v.geojson", recordings=names).read_text())["features"]
    for records in (
        lines(written("v.jsonl", recordings=names)),
        [each["properties"] for each in features],
        pl.read_parquet(written("v.parquet", recordings=names)).to_dicts(),
    ):
        assert tuple(records[0]) in (("recording", *COLUMNS), ("recording", *COLUMNS, "device"))
        assert [each["recording"] for each in records] == expected
    tracks = gpxpy.parse(written("v.gpx", recordings=names).read_text()).tracks
    assert [(track.name, track.get_points_no()) for track in tracks] == [
        ("a/x.csv", 1),
        (r'=<a href="x">&\x01\udcff.csv', 2),
    ]


@pytest.mark.parametrize("extension", WRITERS)
def test_the_same_verdicts_give_the_same_bytes(written, extension):
    assert written(f"a{extension}").read_bytes() == written(f"b{extension}").read_bytes() != b""
