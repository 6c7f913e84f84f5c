"""The kernel that scans plain rows, held to the general path, which short chunks take."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.android_log import write_log
from gnss_pads.evaluation.devices import PHONE
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.io.reader import open_recording
from gnss_pads.io.tabular.plain_rows import LEAST_CHARACTERS, Field, Scanner, as_lines
from gnss_pads.io.text import Block
from tests.support import rows

spellings = st.one_of(
    st.floats(allow_nan=False).map(repr),
    st.floats(-1e4, 1e4).flatmap(lambda x: st.sampled_from([f"{x:.8g}", f"{x:.5E}", f"{x:.15f}"])),
    st.integers(-(10**20), 10**20).map(str),
    st.text("0123456789.-+eE x", max_size=8),
)


@given(st.lists(spellings, min_size=20, max_size=60))
def test_a_number_is_taken_exactly_or_left_alone(cells):
    lines = [f"Row,7,{cell}" for cell in ["-1.25e-3", *cells]]
    taken, rest = Scanner({"row": {"x": Field(2)}}).take(Block("\n".join(lines), 1))
    found = dict(zip(taken["row"]["line"].tolist(), taken["row"]["x"].tolist(), strict=True))
    assert found[1] == -0.00125
    assert all(value == float(lines[int(line) - 1][6:]) for line, value in found.items())
    left = dict(as_lines([rest]).frame.rows())
    assert left == {i: text.strip() for i, text in enumerate(lines, 1) if i not in found}


def test_doubles_in_all_their_digits_are_taken_exactly_but_ties_are_left():
    random = np.random.default_rng(0)
    wholes, exponents = random.integers(2**53, 10**18, 5000), random.integers(3, 23, 5000)
    cells = [f"{whole}e-{exponent}" for whole, exponent in zip(wholes, exponents, strict=True)]
    lines = [f"Row,{cell}" for cell in [*cells, f"{2**52}.5", f"{2**53 + 1}.0"]]
    taken, rest = Scanner({"row": {"x": Field(1)}}).take(Block("\n".join(lines), 0))
    assert taken["row"]["x"].tolist() == [float(cells[int(i)]) for i in taken["row"]["line"]]
    assert 2 <= len(rest.numbers) < 10


ODD_LINES = [
    "UncalAccel,1750000000000,86400500000000,1e9,0,0,0,0,0",
    "UncalGyro,1750000000000,86400500000000,abc,0,0,0,0,0",
    "UncalGyro,1750000000000,86400600000000,0.1,0.2,0.30000000000000004,,,",
    "UNCALMAG,,86400700000000,1,2,3,0,0,0,3",
    " Accel,1750000000000,86400800000000, 1,2,3",
    "Gyro;1750000000000;86400900000000;0,1;0;0",
    "Mag,1750000000000,86400900000000,1,2",
    "OrientationDeg,1750000000000,86400950000000,10,-5,3",
    "Status,,3,0,1,2,1575420030,41.5,192.2,31.1,1,1,1",
    "Status,,3,1,1,2,1575420030,9.5,192.2,31.1,0,1,1",
    "Agc,1750000000000,1,,,,,,,,0,-2.5,1575420030,1",
    "# a remark, in Tromsø",
    "",
    "SomethingNew,1",
]


@pytest.mark.parametrize("chunk_bytes", [LEAST_CHARACTERS + 5000, 1 << 22])
def test_a_log_reads_alike_on_either_path_and_at_any_chunk_size(tmp_path, chunk_bytes):
    write_log(simulate(PHONE, 100, 0).observations, path := tmp_path / "log.txt")
    lines = path.read_text().splitlines()
    for place, odd in zip(np.linspace(5, len(lines), 42, dtype=int), ODD_LINES * 3, strict=True):
        lines.insert(place, odd)
    path.write_text("\r\n".join(lines)[:-30], "utf-8")
    assert path.stat().st_size > 3 * LEAST_CHARACTERS

    def read(size):
        with open_recording(path, chunk_bytes=size) as recording:
            parse_report = recording.parse_report
            account = (
                parse_report.motion,
                parse_report.columns,
                parse_report.unused,
                parse_report.first_bad_rows,
            )
            return (
                rows(recording.observations()),
                account,
                parse_report.bad_rows,
                recording.unix_offset_s,
            )

    fast = read(chunk_bytes)
    assert fast == read(LEAST_CHARACTERS // 2)
    assert fast[2] == 10
