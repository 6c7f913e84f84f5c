import pytest

import gnss_pads as pads
from benchmarks.track_logs import iso, kml, kml_document, tcx
from tests.io.binary_support import fixes, read
from tests.io.text_support import gpx_log, voyage

TRACK = voyage(30)
LINE = "<Placemark><LineString><coordinates>9,47 9,48</coordinates></LineString></Placemark>"


def placemarks(track):
    return "".join(
        f"<Placemark><Point><coordinates>{f.lon},{f.lat},410</coordinates></Point>"
        f"<TimeStamp><when>{iso(f.utc)}</when></TimeStamp></Placemark>\n"
        for f in track
    )


@pytest.mark.parametrize(
    "content",
    [
        kml(TRACK, in_turns=True),
        kml_document(placemarks(TRACK) + LINE),
        kml_document(placemarks(TRACK[::-1])),
        kml(TRACK).replace(b"<Placemark>", placemarks(TRACK[:2]).encode() + b"<Placemark>"),
    ],
    ids=["in turns", "placemarks", "newest first", "marks beside a track"],
)
def test_each_layout_gives_the_same_fixes(content):
    assert fixes(content) == fixes(kml(TRACK))


@pytest.mark.parametrize("in_turns", [False, True])
@pytest.mark.parametrize("line", [10, 11, 45])
@pytest.mark.parametrize("lost", [1, 3])
def test_damage_never_gives_a_position_another_ones_time(in_turns, line, lost):
    lines = kml(TRACK, in_turns=in_turns).split(b"\n")
    lines[line : line + lost] = [b"<wh~~"]
    kept = fixes(b"\n".join(lines))
    assert len(kept) >= len(TRACK) - lost
    assert {(f.utc, f.lon) for f in kept} < {(f.utc, f.lon) for f in TRACK}


@pytest.mark.parametrize(
    "content",
    [
        kml_document(LINE),
        kml_document(placemarks(TRACK[:2]) + LINE),
        gpx_log('<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk>').encode(),
        gpx_log('<rte><rtept lat="1" lon="2"/></rte>').encode(),
        tcx(TRACK).replace(b"Time>", b"Notes>"),
    ],
)
def test_a_file_without_times_says_so_and_names_the_way_out(content):
    with pytest.raises(pads.InputError, match=r"have no times.*export the recording again"):
        read(content)


@pytest.mark.parametrize("root", ["kml", "TrainingCenterDatabase"])
def test_no_entity_is_expanded_or_fetched_and_nesting_is_limited(save, root):
    secret = save("secret", "secret.txt")
    with pytest.raises(pads.InputError, match="declares XML entities"):
        read(f'<!DOCTYPE x [<!ENTITY a SYSTEM "{secret.as_uri()}">]><{root}>&a;</{root}>'.encode())
    with pytest.raises(pads.InputError, match="nested more than 64"):
        read(f"<{root}>{'<a>' * 100}".encode())
