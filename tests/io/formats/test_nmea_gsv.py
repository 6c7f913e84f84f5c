"""A file's GSV sentences are read all at once. That gives what one at a time gives."""

import io

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.sky_logs import write_sky_log
from gnss_pads.io.formats.nmea import gsv
from gnss_pads.io.reader import read_stream

numbers = st.sampled_from(["", "0", "00", "1", "07", "12", "065", "90", "193", "301", "999"])
fields = st.one_of(numbers, numbers, numbers, st.sampled_from(["B", "1000", "-3", "4.5"]))
sentences = st.tuples(
    st.sampled_from(["GP", "GN", "GL", "GA", "GB", "GI", "BD"]),
    st.one_of(st.lists(numbers, max_size=25), st.lists(fields, max_size=21)),
    st.sampled_from([[], [], ["1"], ["7"], ["B"], [""]]),
)


@given(st.lists(sentences, max_size=30))
def test_a_sentence_is_read_alike_or_left_alone(drawn):
    drawn = [("GB", ["1", "1", "00"], ["B"]), *drawn]
    split = [(talker, [f"{talker}GSV", *rest, *last]) for talker, rest, last in drawn]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gsv, "LEAST_SENTENCES", 1)
        parts = gsv.parts_of(pl.Series([f"${','.join(each)}*00" for _, each in split]))
    assert parts[0] == (("GB", "B", 1, 1), b"")
    assert all(part in (None, gsv.part_of(*each)) for part, each in zip(parts, split, strict=True))


def test_a_log_with_damaged_sentences_reads_alike_at_any_chunk_size(tmp_path):
    write_sky_log(1, "nmea", path := tmp_path / "log.nmea", is_used=True)
    lines = path.read_bytes().splitlines(keepends=True)[: 2 * gsv.LEAST_SENTENCES]
    lines[::97] = [line.replace(b",10,", b",11,") for line in lines[::97]]

    def read(size):
        with read_stream(io.BytesIO(b"".join(lines)), "log", size) as recording:
            return list(recording.with_no_fix()), recording.parse_report.bad_rows

    fixes, bad_rows = read(1 << 20)
    assert (fixes, bad_rows) == read(20_000)
    assert bad_rows > 10
    assert len(fixes[-1].sky or fixes[-2].sky) == 40
