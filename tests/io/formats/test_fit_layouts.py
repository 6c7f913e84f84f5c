"""Layouts give what fitdecode gives alone."""

import random
import struct

import numpy as np
import pytest
from fitdecode import profile, types, utils

from benchmarks.track_logs import fit_file, fit_message
from gnss_pads.io.formats import fit
from gnss_pads.io.formats.fit import framing
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.reader import open_recordings
from tests.io.binary_support import mutated
from tests.support import rows

STAMP = 1_000_000_000
RECORD, LAP, EVENT, HR, GPS_METADATA, UNKNOWN = 20, 19, 21, 132, 160, 65280
USUAL = (253, 0, 1, 2, 3, 6, 8, 31, 73, 78, 91)


def described(name, base):
    """Return the messages that name developer field 0."""
    definition = struct.pack("<BxBHB12B", 0x40, 0, 206, 4, 0, 1, 2, 1, 1, 2, 2, 1, 2, 3, 20, 7)
    description = struct.pack("4B20s", 0, 0, 0, base, name.encode())
    return fit_message(0, 207, {3: "B"}, [(0,)]) + definition + description


def random_fields(rng, number):
    """Return each field's number, size and type, which are now and then not the profile's."""
    known = profile.MESSAGE_TYPES[number].fields if number != UNKNOWN else {}
    numbers = [each for each in USUAL if rng.random() < 0.7] + rng.choices([*known, 253], k=2)
    rng.shuffle(numbers)
    for each in numbers if rng.random() < 0.2 else dict.fromkeys(numbers):
        base = known[each].base_type if each in known else types.BASE_TYPES[0x86]
        size = base.size
        if rng.random() < 0.04:
            base = rng.choice(list(types.BASE_TYPES.values()))
            size = rng.choice([base.size, base.size, 2 * base.size, rng.randrange(5)])
        yield each, size, base.identifier


def random_file(seed):
    rng, defined = random.Random(seed), {}
    name = rng.choice([fit.RADIUS_FIELD, "power", "timestamp", "other"])
    body = described(name, rng.choice([0x84, 0x84, 0x88, 0x0D]))
    for second in range(60):
        local = rng.randrange(5)
        if local not in defined or rng.random() < 0.05:
            number = rng.choice([RECORD] * 6 + [LAP, EVENT, HR, GPS_METADATA, UNKNOWN])
            fields, is_big = list(random_fields(rng, number)), rng.random() < 0.3
            own = [(0, rng.choice([2, 2, 4]), 0)] * (rng.random() < 0.3)
            head = (0x40 | 0x20 * len(own) | local, is_big, number, len(fields))
            body += struct.pack("<>"[is_big] + "BxBHB", *head) + b"".join(map(bytes, fields))
            body += b"".join(bytes([1, *each]) for each in own)
            defined[local] = fields + own, "big" if is_big else "little"
        is_compressed = local < 4 and rng.random() < 0.15
        body += bytes([0x80 | local << 5 | second % 32 if is_compressed else local])
        fields, order = defined[local]
        for number, size, _ in fields:
            value = STAMP + 20 * second if number == 253 else rng.getrandbits(29)
            value = rng.choice([-1, 0, 2**31 - 1]) if rng.random() < 0.1 else value
            body += (value % 256**size).to_bytes(size, order)
    return fit_file(body)


def wanted_messages(content):
    found, parse_report = [], ParseReport()
    for at, name, fields in framing.messages(content, parse_report, fit.WANTED):
        names = fit.WANTED[name] or fields
        found.append((at, name, {each: repr(fields.get(each)) for each in names}))
    return found, parse_report


def test_the_same_messages_and_the_same_damage(monkeypatch):
    sound, rng = [random_file(seed) for seed in range(30)], np.random.default_rng(1)
    contents = sound + [mutated(each, rng) for each in sound]
    found = list(map(wanted_messages, contents))
    assert sum(len(messages) for messages, _ in found) > 1000
    monkeypatch.setattr(framing, "layout_of", lambda *_: None)
    assert found == list(map(wanted_messages, contents))


def test_every_field_in_use_is_wanted(monkeypatch, tmp_path):
    def read():
        (recording,) = open_recordings(path, annotated=True)
        with recording:
            observations = list(recording.observations())
            fix = observations[-1]
            return rows(observations), recording.annotations.take(fix.lat, fix.lon).extras

    def whole(number):
        known = profile.MESSAGE_TYPES[number].fields
        values = [STAMP if each == 253 else 96_500 if each == 91 else 3 + each for each in known]
        return fit_message(1, number, dict.fromkeys(known, "I"), [values])

    wheel = fit_message(2, 23, {1: "B", 25: "B"}, [(123, 1)])
    (path := tmp_path / "ride.fit").write_bytes(
        fit_file(wheel + whole(GPS_METADATA) + whole(RECORD))
    )
    found = read()
    *_, (_, _, record) = framing.messages(path.read_bytes(), ParseReport(), fit.WANTED)
    assert record.keys() <= fit.WANTED["record"]  # so it was read by its layout
    monkeypatch.setattr(framing, "layout_of", lambda *_: None)
    assert found == read()


@pytest.mark.parametrize("size", [1, 100, 32_767, 32_768, 70_000])
def test_the_checksum_is_fitdecodes(size):
    data = random.Random(size).randbytes(size + 5)
    assert framing.crc(data, 3, 3 + size) == utils.compute_crc(data[3 : 3 + size])
