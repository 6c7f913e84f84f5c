"""A table with a column for the device is a recording per device."""

from pathlib import Path

import gpxpy
import polars as pl
import pytest

import gnss_pads as pads
from gnss_pads.io import limits
from gnss_pads.io.reader import open_recordings
from tests.cli.support import table
from tests.io.text_support import iso, voyage
from tests.support import STORED

NAMES = ("van 1", "=van", "van 3")


def fleet(title="Vehicle ID"):
    """Their rows take turns. They are 50 km apart, and the third jumps."""
    rows = (
        f"{name},{iso(f.utc)},{f.lat + i / 2 + 0.02 * (i == 2 and f.time >= 30)},{f.lon}\n"
        for f in voyage(40)
        for i, name in enumerate(NAMES)
    )
    return f"{title},time,lat,lon\n{''.join(rows)}"


@pytest.mark.parametrize("title", ["device", "device_id", "MMSI", "Vehicle"])
def test_devices_are_judged_apart(save, title):
    frame = pads.to_frame(pads.detect(save(fleet(title))))
    assert frame["device"].to_list() == [name for name in NAMES for _ in range(40)]
    assert frame.filter("alarm")["device"].to_list() == ["van 3"] * 9


def test_the_size_of_chunks_changes_nothing(save):
    def read(chunk_bytes):
        with open_recordings(save(fleet() * 9), chunk_bytes=chunk_bytes) as found:
            return [list(each.observations()) for each in found]

    assert read(999) == read(1 << 20)


@pytest.mark.parametrize("more", [[], ["--summary", "s.csv", "--episodes", "e.csv"]])
def test_every_output_names_the_device(run, save, more):
    save(fleet() + "van 4,2024-06-15T12:00:00Z,0,0\n", "fleet.csv")
    result = run(
        "detect",
        "fleet.csv",
        "-o",
        "v.gpx",
        "--out-dir",
        "out",
        "--report",
        "r.html",
        "--fail-on-alarm",
        *more,
    )
    assert result.code == 1
    assert "fleet.csv, device van 3: SPOOFED" in result.err
    assert "These devices have no GNSS fix: van 4." in result.err
    assert "SPOOFED: 1 of 3 recordings" in result.err
    rows = table(Path("out/fleet.csv").read_text())
    assert [list(row.items())[-1] for row in rows[::40]] == [
        ("device", n) for n in ("van 1", "'=van", "van 3")
    ]
    assert gpxpy.parse(Path("v.gpx").read_text()).tracks[2].name == "fleet.csv, device van 3"
    assert "fleet.csv, device van 3" in Path("r.html").read_text()
    if more:
        assert pl.read_csv("s.csv")["finding"].to_list() == ["unverified", "unverified", "spoofed"]
        assert pl.read_csv("e.csv")["device"].to_list() == ["van 3"]


def test_convert_and_fit_keep_them_apart_and_inject_asks_for_one(run, save):
    path = save(fleet(), "fleet.csv")
    run("convert", path, "-o", "native.csv")
    assert list(pads.detect("native.csv")) == list(pads.detect(path))
    assert "on 120 fixes" in run("fit", path, "-o", "p.json").err
    assert (
        "several devices (van 1, =van, van 3)"
        in run("inject", path, "-o", "x.csv", "--attack", "jump").err
    )
    with pytest.warns(UserWarning, match="several devices"):
        assert len(list(pads.read(path))) == 120


def test_their_number_is_limited(save, monkeypatch):
    monkeypatch.setattr(limits, "MOST_DEVICES", 2)
    with pytest.raises(pads.InputError, match="more than 2 devices"):
        list(pads.detect(save(fleet())))


def test_what_version_3_stored_still_opens():
    verdicts = pads.detect(STORED / "native-v3.csv")
    assert [(each.device, each.state) for each in verdicts] == [
        ("van", "trusted"),
        ("=boat", "unverified"),
    ]
