"""Outages, and alarms without a true position, as `detect` tells of them."""

from pathlib import Path

import pytest

from tests.jamming_support import as_csv, interrupted, spoofed


@pytest.mark.parametrize(("noise", "cause"), [(300, "jamming"), (90, "unknown")])
def test_six_minutes_without_a_fix_are_a_finding(run, save, noise, cause):
    log = save(as_csv(interrupted(noise)), "log.csv").name
    said = " ".join(run("detect", log, "--report", "page.html").out.split())
    assert f"There was no fix for 6 min 0 s, in 1 outage{' under jamming' * (noise > 90)}." in said
    page = Path("page.html").read_text()
    assert "6 min 0 s from 0:01:40" in page
    assert f'"outages":[{{"span":[100,460],"cause":"{cause}"}}]' in page

    run("detect", log, "--outages", "outages.csv", "--summary", "summary.csv")
    rows = Path("outages.csv").read_text().splitlines()
    assert rows == ["recording,start,end,cause,device", f"log.csv,100.0,460.0,{cause},"]
    row = Path("summary.csv").read_text().splitlines()[1].split(",")
    assert (row[1], row[-3:-1]) == ("inconclusive", ["360.0", "360.0" if noise > 90 else "0.0"])


def test_a_resumed_batch_still_has_its_outages(run, save):
    for name in ("a", "b"):
        save(as_csv(interrupted(300)), f"logs/{name}.csv")
    run("detect", "logs", "--out-dir", "out")
    assert (
        "2 recordings"
        in run("detect", "logs", "--out-dir", "out", "--resume", "--outages", "o.csv").err
    )
    assert Path("o.csv").read_text().count("100.0,460.0,jamming") == 2


def test_no_true_position_is_claimed_where_nothing_shows_one(run, save):
    said = " ".join(run("detect", save(as_csv(spoofed()))).out.split())
    assert "Nothing shows where the device really was." in said
    assert "Really at unknown" in said
    assert " off" not in said
