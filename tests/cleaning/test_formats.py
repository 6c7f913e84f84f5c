"""What `clean` writes, read back by itself and by gpsbabel."""

import csv
import shutil
import subprocess
from datetime import UTC, datetime

import fitdecode
import gpxpy
import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import gnss_pads as pads
from gnss_pads.cli import app
from gnss_pads.io.writers.tracks import TRACK_FORMATS
from tests.cleaning.support import NOON, circle, journey, rows
from tests.io.binary_support import mutated, survives
from tests.support import EXAMPLES, STORED, program

NAME = "=Café <&> ride"
TRUTH = journey(300)


def source_gpx():
    reported = TRUTH.copy()
    reported[100:160] = circle(60)
    points = [
        f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}">'
        f"<ele>{9000 if 100 <= i < 160 else 50 + i // 10}</ele>"
        f"<time>{datetime.fromtimestamp(time, UTC):%FT%TZ}</time>"
        f"<extensions><power>{200 + i}</power>"
        f"<t:TrackPointExtension><t:hr>{100 + i % 50}</t:hr><t:cad>{80 + i % 7}</t:cad>"
        "</t:TrackPointExtension></extensions></trkpt>"
        for i, (time, _, lat, lon) in enumerate(rows(reported).iter_rows())
    ]
    return (
        '<gpx xmlns:t="urn:t"><metadata><name>not this</name></metadata>'
        '<wpt lat="0.5" lon="30"><name>Spring &amp; hut</name></wpt>'
        f"<trk><name><![CDATA[{NAME}]]></name><type>cycling</type>"
        f"<trkseg>{''.join(points[:200])}</trkseg><trkseg>{''.join(points[200:])}</trkseg></trk></gpx>"
    )


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cleaned")
    (folder / "source.gpx").write_text(source_gpx(), "utf-8")
    track = pads.clean(folder / "source.gpx")
    for kind in TRACK_FORMATS:
        track.write(folder / f"ride.{kind}")
    return folder, track.points


def run(*arguments):
    return CliRunner().invoke(app, ["clean", *map(str, arguments)])


def test_the_body_goes_on_through_the_gap_but_not_the_spoofers_height(written):
    points = written[1]
    assert points["origin"].to_list() == ["gnss"] * 100 + ["recovered"] * 60 + ["gnss"] * 140
    assert points["heart_rate"].to_list() == [100 + i % 50 for i in range(300)]
    assert points["altitude"].is_between(50, 80).all()


@pytest.mark.parametrize("kind", TRACK_FORMATS)
def test_each_format_holds_it_all_and_cleaning_it_again_changes_nothing(written, kind, tmp_path):
    folder, points = written
    again = pads.clean(folder / f"ride.{kind}")
    assert again.removed == 0
    assert again.points.drop("lat", "lon").equals(points.drop("lat", "lon"))
    moved = (again.points.select("lat", "lon") - points.select("lat", "lon")).to_numpy()
    assert np.abs(moved).max() <= 5e-8 * (kind == "fit")
    again.write(tmp_path / f"again.{kind}")
    assert (tmp_path / f"again.{kind}").read_bytes() == (folder / f"ride.{kind}").read_bytes()

    again.write(tmp_path / "back.gpx")
    back = gpxpy.parse((tmp_path / "back.gpx").read_text("utf-8"))
    assert [len(each.points) for each in back.tracks[0].segments] == [200, 100]
    assert back.tracks[0].name == (None if kind == "csv" else NAME)
    assert back.tracks[0].type == (None if kind in ("csv", "kml") else "cycling")
    names = ["Spring & hut"] * (kind in ("gpx", "kml", "geojson"))
    assert [each.name for each in back.waypoints] == names


@pytest.mark.parametrize("kind", TRACK_FORMATS)
def test_gpsbabel_reads_the_same_points(written, kind):
    folder, points = written
    theirs = {"tcx": "gtrnctr", "fit": "garmin_fit", "csv": "unicsv"}.get(kind, kind)
    reading = [program("gpsbabel"), "-t", "-i", theirs, "-f", folder / f"ride.{kind}"]
    command = [*reading, "-x", "nuketypes,waypoints", "-o", "gpx", "-F", "-"]
    read = gpxpy.parse(subprocess.run(command, capture_output=True, check=True).stdout.decode())
    found = [each for each, *_ in read.walk()]
    places = np.array([(each.latitude, each.longitude) for each in found])
    assert np.abs(places - points.select("lat", "lon").to_numpy()).max() < 1e-7
    if kind not in ("geojson", "csv"):  # it knows neither one's name for the times
        assert [each.time for each in found] == points["utc"].to_list()


def test_totals_are_those_of_the_cleaned_track(written):
    folder, _ = written
    with fitdecode.FitReader(folder / "ride.fit", check_crc=fitdecode.CrcCheck.RAISE) as frames:
        sums = [each for each in frames if getattr(each, "name", "") in ("lap", "session")]
    sums = [each for each in sums if each.frame_type == fitdecode.FIT_FRAME_DATA]
    first, second, whole = (each.get_value("total_distance") for each in sums)
    assert whole == pytest.approx(np.abs(np.diff(TRUTH)).sum(), rel=0.03)
    assert first + second == pytest.approx(whole, abs=0.02)
    assert sums[-1].get_value("enhanced_max_speed") < 7
    assert f"<DistanceMeters>{round(first, 1):g}<" in (folder / "ride.tcx").read_text("utf-8")


@pytest.mark.parametrize("kind", ["fit", "tcx"])
def test_the_heart_rate_survives_an_empty_gap_where_the_format_holds_that(written, kind, tmp_path):
    first, second = tmp_path / f"first.{kind}", tmp_path / f"second.{kind}"
    assert run(written[0] / "source.gpx", "-o", first, "--leave-gaps").exit_code == 0
    assert len(pads.clean(first).points) == 240
    assert run(first, "-o", second).exit_code == 0
    assert first.read_bytes() == second.read_bytes()
    if kind == "tcx":
        assert first.read_text("utf-8").count("<HeartRateBpm>") == 300


@pytest.mark.parametrize("kind", TRACK_FORMATS)
def test_a_recording_without_a_date_is_written_and_read_too(kind, tmp_path):
    undated = rows(TRUTH[:20]).with_columns(pl.col("time") - NOON + 5)
    track = pads.clean(undated)
    assert "no date" in track.summary
    track.write(path := tmp_path / f"undated.{kind}")
    assert pads.clean(path).points["utc"].dt.epoch("s").to_list() == list(range(20))


def test_the_command_says_what_it_did_and_keeps_the_inputs_format(written, tmp_path):
    shutil.copy(written[0] / "source.gpx", tmp_path / "a.gpx")
    shutil.copy(written[0] / "ride.fit", tmp_path / "b.fit")
    for _ in range(2):  # its own results may be replaced, and are no recordings
        result = run(tmp_path)
        assert result.exit_code == 0
    words = " ".join(result.stdout.split())
    assert "Removed 60 of 300 fixes" in words
    assert "km before, 1.50 km after" in words
    assert "km/h before, 20 km/h after" in words
    names = {each.name for each in tmp_path.iterdir()}
    assert names == {"a.gpx", "a.cleaned.gpx", "b.fit", "b.cleaned.fit"}
    assert run(tmp_path / "a.gpx", "-o", "-", "--format", "fit").stdout_bytes[8:12] == b".FIT"


def test_no_recording_is_overwritten_and_no_igc_is_written(tmp_path):
    ride = shutil.copy(EXAMPLES / "ride.gpx", tmp_path)
    (tmp_path / "link.gpx").symlink_to(ride)
    (tmp_path / "ride.kml").write_text("another recording")
    before = {each: each.read_bytes() for each in tmp_path.iterdir()}
    for arguments, words in (
        (["-o", tmp_path / "link.gpx"], "would overwrite the input"),
        (["--out-dir", tmp_path], "would overwrite the input"),
        (["--out-dir", tmp_path, "--format", "kml"], "would overwrite this file"),
        (["-o", tmp_path / "a.igc"], "no signed flight log"),
        (["--format", "igc"], "--format is one of"),
    ):
        result = run(ride, *arguments)
        assert result.exit_code
        assert words in " ".join(f"{result.exception} {result.stderr}".split())
    with pytest.raises(pads.InputError, match="would overwrite its recording"):
        pads.clean(ride).write(tmp_path / "link.gpx")
    assert {each: each.read_bytes() for each in tmp_path.iterdir()} == before


def test_devices_are_cleaned_apart_and_their_names_stay_text(tmp_path):
    reported = TRUTH.copy()
    reported[100:160] = 90_000
    vans = pl.concat([rows(reported, device="=1+1"), rows(TRUTH + 90_000, device="van 2")])
    (track := pads.clean(vans.drop("source").sort("time"))).write(path := tmp_path / "vans.csv")
    assert track.points.filter(origin="recovered")["device"].to_list() == ["=1+1"] * 60
    with path.open() as file:
        assert {row["device"] for row in csv.DictReader(file)} == {"'=1+1", "van 2"}
    assert pads.clean(path).points.equals(track.points)
    with pytest.raises(pads.InputError, match="FIT holds one device"):
        track.write(tmp_path / "vans.fit")


def test_a_track_with_no_true_place_is_not_written(tmp_path):
    track = pads.clean(rows(TRUTH), anchor=(10, 10), fill=False)
    assert track.removed == 300
    with pytest.raises(pads.InputError, match="every fix is false"):
        track.write(tmp_path / "a.gpx")


@pytest.mark.parametrize("kind", TRACK_FORMATS)
def test_version_1_of_a_cleaned_track_opens_whole(kind):
    points = pads.clean(STORED / f"cleaned-v1.{kind}").points
    assert points["origin"].to_list() == ["gnss"] * 4 + ["recovered"] * 2 + ["gnss"] * 4
    assert points["radius"][4:6].to_list() == [12.9, 12.9]
    assert points["heart_rate"].to_list() == list(range(120, 130))
    assert points["segment"].to_list() == [1] * 8 + [2] * 2
    assert points["lat"].to_list() == pytest.approx(59.3 + 1e-4 * np.arange(10), abs=1e-5)


def test_mutations_of_geojson_give_verdicts_or_a_clear_error(capfd):
    random, content = np.random.default_rng(0), (STORED / "cleaned-v1.geojson").read_bytes()
    survives([content, *(mutated(content, random) for _ in range(80))], capfd)
