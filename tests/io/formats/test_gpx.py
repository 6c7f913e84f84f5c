import gpxpy
import pytest

import gnss_pads as pads
from tests.io.text_support import NOON, gpx_log, read, track, voyage
from tests.support import fix_at


@pytest.mark.parametrize("version", ["1/0", "1/1"])
def test_points_agree_with_gpxpy(save, version):
    text = gpx_log('<wpt lat="1" lon="2"/>', track(voyage(5)), track([]), version=version)
    text = text.replace("12:00:03.000Z", "14:00:03.123456789+02:00")
    points = gpxpy.parse(text).tracks[0].segments[0].points
    assert [(fix.lat, fix.lon, fix.utc) for fix in read(save(text))[0]] == [
        (each.latitude, each.longitude, each.time.timestamp()) for each in points
    ]


@pytest.mark.parametrize(
    "extra",
    [
        "<course>90</course><speed>5</speed><hdop>1.5</hdop><src>Garmin</src>",
        "<hdop>1.5</hdop><extensions><x:T><x:bearing>90</x:bearing><x:speed>5</x:speed></x:T>"
        "</extensions>",
    ],
)
def test_claims_are_read_from_either_version(save, extra):
    (fix,), _, _ = read(save(gpx_log(track(voyage(1), extra))))
    assert (fix.source, fix.speed, fix.course, fix.hdop) == ("gnss", 5, 90, 1.5)


def test_gpsloggers_network_points_are_evidence(save):
    network = track([fix_at(0, north=9000, utc=NOON - 1)], "<src>network</src>")
    (verdict,) = pads.detect(save(gpx_log(network, track(voyage(1), "<src>gps</src>"))))
    assert (verdict.state, verdict.reasons) == ("spoofed", ("network_mismatch",))


def test_fused_points_are_judged_only_where_there_are_no_others(save):
    fused = track(voyage(3), "<src>fused</src>")
    assert len(list(pads.detect(save(gpx_log(fused))))) == 3
    assert len(list(pads.detect(save(gpx_log(fused, track(voyage(1, start=NOON + 5))))))) == 1


def test_tracks_out_of_order_are_separate_outings(save):
    earlier = [fix_at(t, 30_000 + 5 * t, utc=NOON - 7200 + t) for t in range(30)]
    verdicts = list(pads.detect(save(gpx_log(track(voyage(30)), track(earlier)))))
    assert [each.state for each in verdicts] == ["unverified"] * 60


def test_bad_points_a_bare_ampersand_and_a_missing_end_lose_nothing_else(save):
    text = gpx_log(track(voyage(5))).replace("Förde", "Fish & chips")
    text = text.replace("<time>2024-06-15T12:00:01.000Z</time>", "")
    fixes, _, parse_report = read(save("\n\n" + text[:-60]))
    assert [fix.time for fix in fixes] == [0, 2, 3]
    assert parse_report.first_bad_rows == [(6, "a track point's time is missing")]
    assert "cut off" in parse_report.notes[0]


def test_a_document_on_one_long_line_is_read(save):
    assert len(read(save(gpx_log(track(voyage(300), " " * 5000)).replace("\n", "")))[0]) == 300


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx><name>&a;</name></gpx>', "declares XML entities"),
        ("<gpx>" + "<a>" * 100, "nested more than 64"),
        ("<gpx>\n<trk></gpx>", "line 2: its XML is damaged: mismatched tag"),
        ('<gpx><wpt lat="1" lon="2"/></gpx>', "no GNSS fix.*waypoints"),
        ('<gpx><a b="' + "x" * 6_000_000, "a tag longer than"),
    ],
    ids=["entity", "nesting", "damage", "waypoints", "long tag"],
)
def test_refusals_name_the_cause(save, text, cause):
    with pytest.raises(pads.InputError, match=cause):
        read(save(text))


@pytest.mark.parametrize("chunk_bytes", [50, 1 << 20])
@pytest.mark.parametrize(
    ("damage", "lost", "bad"),
    [
        ('<trkpt lat="59.3k~u|ed>3.1</speed></trkpt>', 1, 1),
        ('<trkpt lat="59.35" lon="18.07"><time>2024-06-', 1, 1),
        ("e>2024-06-15T12:00:20Z</time></trkpt>", 1, 1),
        ("\0" * 99 + "{}", 0, 0),
        ('<?xml version="1.0"?>\n<gpx><trk><trkseg>{}', 0, 0),
        ("<gpx><trk><trkseg>" * 30 + "{}", 0, 0),
        ('<trkpt lat="5<?xml version="1.0"?><gpx><trk><trkseg>{}', 0, 0),
        ("</trkseg></trk><trk><name>a <3 b</name><trkseg>{}", 0, 1),
    ],
)
def test_damage_and_repeated_headings_cost_only_themselves(save, chunk_bytes, damage, lost, bad):
    lines = gpx_log(track(voyage(300))).split("\n")
    lines[250] = damage.replace("{}", lines[250])
    lines[280] = lines[280].replace('lat="', 'lat="x')
    fixes, _, parse_report = read(save("\n".join(lines)), chunk_bytes=chunk_bytes)
    assert len(fixes) == 299 - lost
    assert [line for line, _ in parse_report.first_bad_rows][bad:] == [281 + damage.count("\n")]
    assert "cut off" not in " ".join(parse_report.notes)
