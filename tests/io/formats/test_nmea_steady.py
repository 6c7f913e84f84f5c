"""A steady stretch of GGA and RMC is read as columns. That gives what line by line gives."""

import io
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_pads.io.formats.nmea import Parser, steady
from gnss_pads.io.formats.nmea.framing import checksum
from gnss_pads.io.reader import read_stream
from gnss_pads.model.observations import Motion

CYCLES = ([["GGA", "RMC"]], [["RMC", "GGA"]], [["GGA"]], [["RMC"]], [["GGA"], ["RMC"]])
# By kind of sentence and place of the field.
FAULTS = {
    "GGA": {
        0: ["GNGGA", "IIGGA"],
        1: ["", "120000.00", "235960.00"],
        2: ["", "529.9000", "0000.0000", "5920.12"],
        6: ["0", "6", "8", "4"],
        7: ["", "00", "03", "99"],
        8: ["", "0.0", "99999", "-1"],
        9: ["", "0.0", "-12.5", "999999"],
        10: ["F", ""],
    },
    "RMC": {
        0: ["GNRMC"],
        1: ["", "120000.00"],
        2: ["V"],
        4: ["S"],
        5: ["18000.00000", "01804.2"],
        7: ["", "0.0", "999999"],
        8: ["", "720.5"],
        9: ["", "000000", "140625", "311099"],
        12: ["N", "E", "S", "D", "A,V"],
    },
}
OTHERS = (
    "GPGSV,1,1,01,07,40,083,46",
    "GPGSA,A,2,07,,,,,,,,,,,,2.5,1.3,2.1",
    "GPVTG,54.7,T,,M,5.5,N,10.2,K",
    "IIVHW,,,028,M,03.0,N,,",
    "GPZDA,120000.00,01,02,2024,00,00",
    "PUBX,04,{later},150625,0,2300,18,1930035,-2660.664,43",
    "PUBX,00,{now},5920.00000,N,01804.00000,E,43.0,G3,2,3,0,77,0,,0.9,1.2,0.7,9,0,0",
)


def log(random, cycle, fault_share):
    time, step = random.choice([43_200, 86_300]), random.choice([0.1, 1, 1, 7])
    sides, digits, bodies = random.choice(["NE", "SW"]), random.choice([3, 5, 8]), []

    def spelled(seconds):
        return f"{seconds // 3600 % 24:02.0f}{seconds // 60 % 60:02.0f}{seconds % 60:05.2f}"

    for number in range(330):
        time = round(time + step + 500 * (random.random() < fault_share), 2)
        lat, lon = (f"{random.uniform(0, 59):0{digits + 3}.{digits}f}" for _ in "ab")
        place = ["59" + lat, sides[0], "018" + lon, sides[1]]
        if random.random() < (fault_share if number else 0.5):
            times = {"now": spelled(time), "later": spelled(time + 100 * step)}
            bodies.append(random.choice(OTHERS).format(**times))
        for kind in cycle[number % len(cycle)]:
            one, other = (f"{random.uniform(0, 30):.1f}" for _ in "ab")
            fields = ["GPGGA", spelled(time), *place, "1", "09", one, other, "M", "23.0", "M,,"]
            if kind == "RMC":
                date = f"{15 + time // 86_400:.0f}0625"
                fields = ["GPRMC", spelled(time), "A", *place, one, other, date, "", "", "A"]
            if random.random() < fault_share:
                at, values = random.choice(list(FAULTS[kind].items()))
                fields[at] = random.choice(values)
            bodies += [",".join(fields)] * (1 + (random.random() < fault_share / 4))
    sums = [checksum(each) + (random.random() < fault_share / 4) for each in bodies]
    return "".join(f"${body}*{each:02X}\n" for body, each in zip(bodies, sums, strict=True))


def read(text, least_lines):
    """Return all that was read, and how many lines went in columns."""
    sizes, take = [], Parser._take_steady
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(steady, "LEAST_LINES", least_lines)
        patch.setattr(
            Parser, "_take_steady", lambda p, s: (sizes.append(s.end - s.start), take(p, s))
        )
        with read_stream(io.BytesIO(text.encode()), "log") as recording:
            entries = [
                (each.time.tolist(), repr(each)) if isinstance(each, Motion) else each
                for each in recording.with_no_fix()
            ]
            return (entries, recording.parse_report, recording.midnight_s), sum(sizes)


@given(st.integers(0, 9999), st.sampled_from(CYCLES), st.sampled_from([0.001, 0.005]))
def test_a_log_with_faults_reads_alike(seed, cycle, fault_share):
    text = log(Random(seed), cycle, fault_share)
    assert read(text, 60)[0] == read(text, 10**9)[0]


@pytest.mark.parametrize("cycle", CYCLES)
def test_most_of_a_sound_log_goes_in_columns(cycle):
    text = log(Random(2), cycle, 0)
    found, in_columns = read(text, steady.LEAST_LINES)
    assert in_columns > 0.8 * text.count("\n")
    assert (found, 0) == read(text, 10**9)
