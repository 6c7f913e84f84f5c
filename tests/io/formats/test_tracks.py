"""What holds for every format of watches, flight recorders, autopilots and spreadsheets."""

import bz2
import csv
import gzip
import lzma
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import gnss_pads as pads
from benchmarks.track_logs import WRITERS
from tests.io.binary_support import fixes, mutated, read, survives, zipped
from tests.io.text_support import NOON, voyage
from tests.support import program, rows

each_format = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


def points(track):
    return np.array([(fix.utc - NOON, fix.lat, fix.lon) for fix in track])


@each_format
def test_the_fixes_are_read_and_a_jump_raises_the_alarm(write):
    true = [replace(fix, lat=fix.lat + 0.018 * (fix.time >= 30)) for fix in voyage(50)]
    observations, parse_report = read(write(true))
    verdicts = list(pads.detect(observations))
    np.testing.assert_allclose(points(fixes(write(true))), points(true), rtol=0, atol=1e-5)
    assert [each.alarm for each in verdicts] == [False] * 31 + [True] * 19
    assert not parse_report.bad_rows


@pytest.mark.parametrize(
    ("name", "kind"), [("fit", "garmin_fit"), ("tcx", "gtrnctr"), ("igc", "igc"), ("kml", "kml")]
)
def test_positions_and_times_agree_with_gpsbabel(save, name, kind):
    south_west = [
        replace(fix, lat=-fix.lat, lon=-fix.lon) for fix in voyage(40, start=NOON + 43_180)
    ]
    path = save(WRITERS[name](south_west))
    command = [program("gpsbabel"), "-t", "-i", kind, "-f", path, "-o", "unicsv,utc=0", "-F", "-"]
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs = [
        (
            datetime.strptime(row["Date"] + row["Time"], "%Y/%m/%d%H:%M:%S"),
            row["Latitude"],
            row["Longitude"],
        )
        for row in csv.DictReader(table.splitlines())
    ][:40]  # it gives an IGC file's track again, with the other altitude
    expected = [
        (time.replace(tzinfo=UTC).timestamp() - NOON, float(a), float(b)) for time, a, b in theirs
    ]
    np.testing.assert_allclose(points(fixes(path.read_bytes())), expected, rtol=0, atol=1e-6)


@each_format
def test_packing_and_the_size_of_chunks_change_nothing(write):
    content = write(voyage(30))
    whole = rows(read(content)[0])
    assert rows(read(content, chunk_bytes=211)[0]) == whole
    for packed in (gzip.compress(content), lzma.compress(content), bz2.compress(content)):
        assert rows(read(packed, chunk_bytes=999)[0]) == whole


@pytest.mark.parametrize("name", sorted(WRITERS.keys() - {"parquet", "xlsx", "xls"}))
class TestParts:
    def test_files_joined_end_to_end_are_one_recording(self, name):
        track = voyage(60)
        observations, parse_report = read(WRITERS[name](track[:25]) + WRITERS[name](track[25:]))
        assert [each.alarm for each in pads.detect(observations)] == [False] * 60
        assert not parse_report.bad_rows

    def test_a_later_file_may_come_first(self, name):
        far = [replace(fix, lat=fix.lat + 1, utc=fix.utc + 86_400) for fix in voyage(30)]
        verdicts = list(pads.detect(read(WRITERS[name](far) + WRITERS[name](voyage(30)))[0]))
        assert len(verdicts) >= 58
        assert any(each.alarm for each in verdicts) == (name == "gpsd_list")  # it has no headings

    @pytest.mark.parametrize("share", [0.3, 0.6, 0.85])
    def test_damage_costs_only_its_own_part_and_is_reported(self, name, share):
        content = WRITERS[name](track := voyage(100))
        at = int(share * len(content))
        observations, parse_report = read(content[:at] + b"~<x\x0f\x0f" + content[at + 6 :])
        kept = points(each for each in observations if isinstance(each, pads.Fix))
        is_true = np.isclose(kept[:, None], points(track), rtol=0, atol=1e-5).all(2).any(1)
        assert is_true.sum() >= 97
        assert (~is_true).sum() <= (name == "fit")  # whose records have no checksum or mark
        assert parse_report.bad_rows or len(kept) == 100

    def test_a_file_that_is_cut_off_gives_what_it_has(self, name):
        content = WRITERS[name](track := voyage(100))
        kept = points(fixes(content[: len(content) * 9 // 10]))
        np.testing.assert_allclose(kept, points(track)[: max(len(kept), 75)], rtol=0, atol=1e-5)


@each_format
def test_mutations_give_verdicts_or_a_clear_error(write, capfd):
    random, content = np.random.default_rng(0), write(voyage(6))
    survives([content, *(mutated(content, random) for _ in range(80))], capfd)


def test_a_kmz_is_its_kml():
    content = WRITERS["kml"](voyage(5))
    assert fixes(zipped({"doc.kml": content, "files/pin.png": b"\x89PNG\0\1"})) == fixes(content)


def test_a_library_loads_only_for_its_format_and_a_name_is_never_run(save):
    code = """
import sys, gnss_pads
for path in sys.argv[1:]:
    list(gnss_pads.read(path))
    print(*sorted({"aerofiles", "fastexcel", "fitdecode", "pymavlink"} & set(sys.modules)))
"""
    paths = [save(WRITERS[name](voyage(3)), f"bin/{name}.elf") for name in ("tlog", "fit", "xlsx")]
    result = subprocess.run(
        [sys.executable, "-c", code, *paths], capture_output=True, text=True, check=True
    )
    assert result.stdout.splitlines() == ["", "fitdecode", "fastexcel fitdecode"]
