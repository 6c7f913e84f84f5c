"""The server's check of one row and the file reader's check of a column are one set of rules."""

import io

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gnss_pads import Fix, Motion
from gnss_pads.io.reader import read_stream
from gnss_pads.io.writers.values import json_text
from gnss_pads.model.observations import FIX_RANGES, MOTION_RANGES, OPTIONAL_FIX_COLUMNS
from gnss_pads.server.records import identity_of
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.rows import Row, native_row

ODD_CELLS = ("", " ", "n/a", "NaN", "null", "north", "inf", " 7 ", "7,5", "+7", "7e0", "\u22127")
COLUMNS = [("gnss", *each) for each in FIX_RANGES.items()]
COLUMNS += [("motion", *each) for each in MOTION_RANGES.items()]


@pytest.mark.parametrize(("source", "column", "limits"), COLUMNS)
def test_a_cell_is_taken_or_refused_as_in_a_file(source, column, limits):
    low, high = limits
    cells = [*ODD_CELLS, *map(str, (low - 1, low + 1, high - 1, high + 1))]
    place = {"lat": "48.123456", "lon": "11.123456"} if source == "gnss" else {"lat": "", "lon": ""}
    rows = [
        {"time": str(i), "source": source, **place, column: cell} for i, cell in enumerate(cells)
    ]
    last = rows[0] | {"time": "99", "source": "gnss", column: "", "lat": "48.123456", "lon": "11.1"}
    text = "".join(";".join(each) + "\n" for each in (last, *(r.values() for r in (*rows, last))))
    with read_stream(io.BytesIO(text.encode()), "rows") as recording:
        in_file, bad_rows = {}, recording.parse_report.bad_rows
        for each in recording.observations():
            if isinstance(each, Motion):
                in_file |= {t: v for t, v in zip(each.time, each[column], strict=True) if v == v}
            elif isinstance(each, Fix) and each.time < 99 and getattr(each, column) is not None:
                in_file[each.time] = getattr(each, column)
    in_server, refused = {}, 0
    for each in rows:
        try:
            row = native_row(each)
        except RefusalError:
            refused += 1
        else:
            in_server |= {row.stamp: row.fields[column]} if column in row.fields else {}
    assert in_server
    assert (in_server, refused) == (in_file, bad_rows)


@given(st.floats(-1e12, 1e12) | st.floats(-1e-3, 1e-3) | st.text(st.characters(codec="utf-8")))
@example(1e-5)
@example(-2.5e-7)
@example("räv\x7f")
def test_fields_are_spelled_as_stored_ones_are_so_that_a_retry_is_known(value):
    assert identity_of(Row(0.0, "gnss", {"x": value}))[2] == json_text({"x": value})


@given(
    st.fixed_dictionaries(
        {"lat": st.integers(-90, 90), "lon": st.floats(-180, 360)},
        optional={name: st.floats() | st.integers(-9, 9) for name in OPTIONAL_FIX_COLUMNS},
    )
)
def test_a_checked_row_makes_the_fix_that_would_pass_its_own_checks(columns):
    row = native_row({"time": 3, "source": "GPS", **columns})
    assert repr(row.fix(3.0)) == repr(Fix(time=3, source="GPS", **row.fields))
    assert row.fix(3.0) == Fix(time=3, source="GPS", **row.fields)
