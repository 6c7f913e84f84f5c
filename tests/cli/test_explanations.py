"""The summary says what evidence there was, and what was left out."""

import pytest

from benchmarks.track_logs import parquet
from tests.io.text_support import voyage


def said(run, save, *network):
    rows = [f"{t},gnss,48,11" for t in range(60)] + [
        f"{t},{name},{lat},11" for t, name, lat in network
    ]
    return " ".join(run("detect", save("\n".join(["time,source,lat,lon", *rows, ""]))).out.split())


def test_network_positions_that_came_too_late_to_judge_still_disagree(run, save):
    summary = said(run, save, *((t, "wifi", 50) for t in (62, 65, 68)))
    assert (
        "SUSPECT: no alarm, but 3 network positions disagree with GNSS, by up to 222 km." in summary
    )


def test_they_keep_a_checked_track_from_being_clear(run, save):
    summary = said(run, save, *((t, "wifi", 48 + 2 * (t > 60)) for t in range(0, 75, 4)))
    assert "After the last fix, 3 network positions disagree" in summary


@pytest.mark.parametrize("network", [[(200, "wifi", 48)], [(-100, "cell", 48)]])
def test_evidence_that_came_at_other_times_is_not_called_nothing(run, save, network):
    assert "the network positions are too few or too coarse" in said(run, save, *network)


def test_a_source_that_is_left_out_is_named_whatever_the_output(run, save):
    assert "unknown source were left out: 1 radar" in said(run, save, (0, "radar", 48))
    assert "unknown source were left out: 1 radar" in run("detect", "recording.txt", "-o", "-").err


def test_a_search_takes_parquet_tracks_and_not_its_own_results(run, save):
    save(parquet(voyage(3)), "logs/track.parquet")
    run("detect", "logs/track.parquet", "-o", "logs/v.parquet", "--summary", "logs/s.parquet")
    result = run("detect", "logs")
    assert (result.code, "1 of 1 recording" in result.out) == (0, True)
