import struct

import pytest

import gnss_pads as pads
from benchmarks.track_logs import FIT_EPOCH_S, fit, fit_file, fit_message
from gnss_pads.io import limits
from tests.io.binary_support import fixes, read, samples
from tests.io.text_support import NOON, voyage

STAMP, NO_POSITION = int(NOON) - FIT_EPOCH_S, 0x7FFFFFFF


@pytest.mark.parametrize(
    ("device", "count"), [(123, 5), (121, 5), (120, 0)], ids=["wheel", "both", "heart"]
)
def test_speed_is_evidence_only_from_a_wheel_sensor(device, count):
    observations, _ = read(
        fit(voyage(5), before=fit_message(2, 23, {1: "B", 25: "B"}, [(device, 1)]))
    )
    assert samples(observations, "speed")[:, 1].tolist() == [5] * count
    assert {each.speed for each in observations if isinstance(each, pads.Fix)} == {None}


def test_a_barometers_altitude_is_not_held_against_it():
    fields = {253: "I", 0: "i", 1: "i", 2: "H", 91: "I"}
    first, second = (
        fit_message(1, 20, fields, [(STAMP + t, 2**29, 2**28, 4550, 96_500)]) for t in (0, 1)
    )
    observations, _ = read(fit_file(first + fit_message(2, 160, {3: "I"}, [(4600,)]) + second))
    assert samples(observations, "pressure").tolist() == [[0, 965], [1, 965]]
    track = [each for each in observations if isinstance(each, pads.Fix)]
    assert [(f.lat, f.lon, f.altitude) for f in track] == [(45, 22.5, None), (45, 22.5, 420)]


def test_compressed_stamps_and_records_without_a_position():
    body = fit_message(1, 20, {253: "I", 0: "i", 1: "i"}, [(STAMP, NO_POSITION, NO_POSITION)])
    body += fit_message(2, 20, {0: "i", 1: "i"}, [])
    body += b"".join(struct.pack("<Bii", 0xC0 | (STAMP + t) % 32, 2**29, t) for t in (20, 40))
    assert [fix.utc - NOON for fix in fixes(fit_file(body))] == [20, 40]


def test_either_byte_order_and_a_file_that_was_never_closed():
    content = fit(voyage(5), order=">")
    unfinished = content[:4] + bytes(4) + content[8:-2]
    assert fixes(content) == fixes(unfinished) == fixes(fit(voyage(5)))
    assert "cut off" in read(unfinished)[1].notes[0]


def test_its_size_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "LARGEST_FIT_BYTES", 100)
    with pytest.raises(pads.InputError, match="over 100 bytes"):
        read(fit(voyage(9)))
