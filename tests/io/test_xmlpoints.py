"""A stretch of plain GPX or TCX points is read as columns. That gives what one by one gives."""

import io
from datetime import UTC, datetime
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gnss_pads.io import xmlpoints
from gnss_pads.io.reader import read_stream
from gnss_pads.io.track import Track

DOCUMENTS = {
    "gpx": "<gpx><trk><trkseg>\n{}</trkseg></trk></gpx>",
    "tcx": "<TrainingCenterDatabase><Activity><Track>\n{}</Track></Activity>"
    "</TrainingCenterDatabase>",
}
POINTS = {
    "gpx": '<trkpt lon="{lon}" lat="{lat}">\n <ele>{height}</ele><time> {time} </time>'
    "<sat>7</sat><fix>3d</fix><src>gps</src><hdop>1.5</hdop>"
    '<extensions><x:More xmlns:x="a"><x:speed>3.5</x:speed><x:hr>90</x:hr></x:More></extensions>'
    "</trkpt>\n",
    "tcx": "<Trackpoint><Time>{time}</Time><Position><LatitudeDegrees>{lat}</LatitudeDegrees>"
    "<LongitudeDegrees>{lon}</LongitudeDegrees></Position>"
    "<AltitudeMeters>{height}</AltitudeMeters><Cadence>80</Cadence></Trackpoint>\n",
}
ODD_VALUES = {
    "lat": ["", "0", "91", "59,35", "nan", "5e1", "&#53;9"],
    "height": ["", "0.0", "1,5", "1e9", "inf", "<![CDATA[7]]>", "<!-- 3 -->4", "1</a>", "2>3"],
    "time": ["", "2025-13-01T00:00:00Z", "2025-06-15T12:00:00", "2005-10-30T15:00:00Z", "12:00:01"],
}
EDITS = [
    ("<sat>7", "<sat>0"),
    ("<sat>7</sat>", "<sat/>"),
    ("<hdop>1.5</hdop>", ""),
    ("<hdop>1.5</hdop>", "<hdop>1.5</hdop><hdop>2</hdop>"),
    ("<hdop>1.5</hdop>", "<speed>9</speed>"),
    ("<hdop>1.5</hdop>", "<course>9</course><bearing>8</bearing>"),
    ("<hdop>1.5</hdop>", "<wpt></wpt>"),
    ("3d", "2D"),
    ("3d", "none"),
    ("gps", "network"),
    ("</trkpt>", ""),
    ("</trkpt>", "</trkpt></trkseg><trkseg>"),
    ("</trkpt>", "</trkpt><!--"),
    ("</trkpt>", "</trkpt>-->"),
    ("<trkpt", '<trkpt time="2025-06-15T12:00:00Z"'),
    ("trkpt", "TRKPT"),
    ("Position", "Track"),
    ("Degrees", "Radians"),
    ("</Trackpoint>", "</Trackpoint></Track><Track>"),
    ("</Cadence>", ""),
]


def document(random, kind, fault_share, count=100):
    points, utc = [], 1.75e9
    for _ in range(count):
        utc += random.choice([-3600, -30, 0, 900]) if random.random() < fault_share else 1.25
        time = datetime.fromtimestamp(utc, UTC).isoformat()
        values = {"lat": 59 + random.random(), "lon": random.choice([0, 18.5]), "time": time}
        values["height"] = random.randrange(9)
        if random.random() < fault_share:
            name = random.choice(list(ODD_VALUES))
            values[name] = random.choice(ODD_VALUES[name])
        point = POINTS[kind].format(**values)
        if random.random() < fault_share:
            point = point.replace(*random.choice([each for each in EDITS if each[0] in point]))
        points.append(point)
    return DOCUMENTS[kind].format("".join(points)).encode()


def read(data, least_points, chunk_bytes=1 << 20):
    """Return all that was read, and how many points went in columns."""
    sizes, add = [], Track.add_texts

    def counted(track, points):
        sizes.append(len(points) * (is_taken := add(track, points)))
        return is_taken

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(xmlpoints, "LEAST_POINTS", least_points)
        patch.setattr(Track, "add_texts", counted)
        with read_stream(io.BytesIO(data), "track", chunk_bytes) as recording:
            return (list(recording.with_no_fix()), recording.parse_report), sum(sizes)


@settings(max_examples=50)
@given(st.integers(0, 9999), st.sampled_from(["gpx", "gpx", "tcx"]))
def test_a_document_with_faults_reads_alike(seed, kind):
    data = document(Random(seed), kind, 0.007)
    assert read(data, 3)[0] == read(data, 10**9)[0]


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_a_sound_document_goes_in_columns_and_its_lines_still_count(kind):
    data = document(Random(1), kind, 0, 900)
    head, _, tail = data.rpartition(b"2025")
    found, in_columns = read(damaged := head + b"<" + tail, xmlpoints.LEAST_POINTS, 70_000)
    assert in_columns > 400
    assert found[1].first_bad_rows[0][0] == head.count(b"\n") + 1
    assert (found, 0) == read(damaged, 10**9)


def test_points_in_a_comment_are_not_read():
    data = document(Random(1), "gpx", 0, 400)
    data = data.replace(b"</trkpt>", b"</trkpt><!--", 1).replace(b"</trkseg>", b"--></trkseg>")
    (entries, _), in_columns = read(data, 3)
    assert (len(entries), in_columns) == (1, 0)
