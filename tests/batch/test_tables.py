import json
import os
import tracemalloc

import polars as pl
import pytest

import gnss_pads as pads
from gnss_pads.io.writers import WRITERS
from gnss_pads.report import tables
from tests.batch.support import recording, table, write_fleet


def test_a_row_for_each_recording_and_each_episode(run, save, tmp_path):
    save(recording(), "a.csv"), save(recording(network=False), "=b.csv"), save("", "d.csv")
    save(recording(range(20, 40), false_time_s=-900_000_000) + "x,gnss,1,1,\n", "c.csv")
    save(recording(network=False) + "15,wifi,48,11,\n", "e.csv")
    result = run("detect", "*.csv", "--summary", "s.csv", "--episodes", "ep.csv")
    assert (result.code, result.out) == (2, "")
    assert "SPOOFED: 1 of 5 recordings, in 1 episode, up to 11 km off." in result.err
    assert "1 spoofed, 1 could not be judged, 1 unverified, 1 inconclusive, 1 clear." in result.err
    span = "2025-06-16T12:00:00.500Z,2025-06-16T12:00:39.500Z"
    assert (tmp_path / "s.csv").read_text().splitlines()[:5] == [
        "recording,finding,start_utc,end_utc,fixes,trusted,suspect,spoofed,unverified,"
        "evidence,episodes,largest_offset_m,bad_rows,error,outage_s,jamming_s,device",
        f"'=b.csv,unverified,{span},40,0,0,0,40,,0,,0,,0.0,0.0,",
        f"a.csv,clear,{span},40,40,0,0,0,wifi,0,,0,,0.0,0.0,",
        f"c.csv,spoofed,{span},40,20,1,19,0,wifi,1,11119.0,1,,0.0,0.0,",
        "d.csv,error,,,,,,,,,,,,the file is empty,,,",
    ]
    (episode,) = table(tmp_path / "ep.csv")
    assert ",".join(episode) == (
        "recording,episode,start,end,start_utc,end_utc,fixes,largest_offset_m,"
        "lat,lon,recovered_lat,recovered_lon,radius,reasons,device"
    )
    # The receiver said 1996.
    assert (episode["start"], episode["start_utc"]) == ("21.5", "2025-06-16T12:00:21.500Z")
    assert (float(episode["lat"]), round(float(episode["recovered_lat"]), 4)) == (48.1, 48)


def test_parquet_holds_what_csv_does(run, tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "ROWS_PER_FRAME", 2)
    write_fleet(tmp_path)
    for kind in ("csv", "parquet"):
        run("detect", "fleet", "--summary", f"s.{kind}", "--episodes", f"e.{kind}")
    for name in "se":
        frame = pl.read_parquet(f"{name}.parquet")
        assert frame.schema["start_utc"] == pl.Datetime("us", "UTC")
        texts = pl.col(pl.String).replace("", None)
        assert len(frame) > 4
        assert frame.with_columns(texts).equals(pl.read_csv(f"{name}.csv", schema=frame.schema))


@pytest.mark.parametrize("suffix", WRITERS)
def test_the_file_of_all_verdicts_is_what_one_process_would_write(run, save, tmp_path, suffix):
    names = ["a.csv", os.fsdecode(b"\xff.csv"), "a.csv"]
    save(recording(range(9, 20)), names[0]), save(recording(network=False), names[1])
    assert run("detect", *names, "-o", f"all{suffix}").code == 0
    with (tmp_path / "direct").open("w", newline="") as file, WRITERS[suffix](file, True) as write:
        for name in names:
            for verdict in pads.detect(name):
                write(verdict, name)
    assert (tmp_path / f"all{suffix}").read_bytes() == (tmp_path / "direct").read_bytes()


def test_without_outputs_each_has_its_summary_and_then_comes_the_table(run, save):
    save(recording(), "a.csv"), save(recording(range(30, 40)), "b.csv")
    alone = [run("detect", name).out for name in ("a.csv", "b.csv")]
    before, after = run("detect", "a.csv", "b.csv").out.split("\nSPOOFED: 1 of 2 recordings")
    assert before == "\n".join(alone)
    assert [line.split()[:2] for line in after.splitlines()[-2:]] == [
        ["b.csv", "spoofed"],
        ["a.csv", "clear"],
    ]


def test_one_recording_keeps_its_own_report(run, save, tmp_path):
    save(recording(range(30, 40)), "a.csv")
    run("detect", "a.csv", "--report", "plain.html")
    run("detect", "a.csv", "--report", "tabled.html", "--summary", "s.csv", "-o", "v.jsonl")
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "tabled.html").read_bytes()
    assert "recording" not in json.loads((tmp_path / "v.jsonl").read_text().splitlines()[0])


def test_memory_grows_by_a_small_row_for_each_recording(run, save):
    def peak(count):
        for n in range(count):
            save(recording(range(20, 40)), f"in{count}/{n}.csv")
        tracemalloc.start()
        run("detect", f"in{count}", "--jobs", "1", "--out-dir", f"out{count}", "-o", "all.csv")
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    few = peak(10)
    # A recording's verdicts alone are 15,000 bytes. Python may enlarge its table of names, once.
    assert any(peak(100) - few < 90 * 2500 for _ in range(2))
