"""A file is judged in columns. That gives all that one observation at a time gives."""

import io
from dataclasses import replace
from random import Random

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal

import gnss_pads as pads
from gnss_pads.api.detector import judge_in_blocks, judge_in_tables
from gnss_pads.api.scans import Scans
from gnss_pads.io import pages, sorting
from gnss_pads.io.reader import read_stream
from gnss_pads.io.writers import parquet
from gnss_pads.io.writers.table import CsvWriter
from gnss_pads.methods.field import core
from gnss_pads.model.observations import NoFix
from gnss_pads.model.outages import OutageTracker
from gnss_pads.model.tables import VerdictTable
from gnss_pads.report.episodes import Findings
from gnss_pads.report.gathering import gathered
from tests.jamming_support import as_csv
from tests.support import fix_at

EVIDENCE = ("wifi", "motion", "barometer", "signals", "sky", "flags", "utc", "gaps", "anchor")
EVIDENCE += ("shared", "void", "lone sky")  # these end a table


def sky(random, is_spoofed):
    numbers = range(1, random.choice([3, 9]))
    names = [f"{system}{number:02}" for system in "GE" for number in numbers]
    elevations = [10 + 9 * int(name[1:]) for name in names]
    levels = [(48, 0.3) if is_spoofed else (30 + up / 6, 3) for up in elevations]
    cn0 = [random.gauss(*each) for each in levels]
    return pads.Sky(satellite=names, cn0=cn0, elevation=elevations)


def journey(random, kinds):
    entries, time, jump = [], 0.0, random.randrange(40, 150)

    def sometimes(kind, share):
        return kind in kinds and random.random() < share

    for second in range(260):
        time += 0 if sometimes("shared", 0.01) else 1 + 40 * sometimes("gaps", 0.02)
        east, stated = (
            12 * time + random.gauss(0, 1),
            {"accuracy": random.choice([None, 0, 3, 900])},
        )
        if sometimes("motion", 0.9) and second > 9:
            sensors = {"speed": 12 + random.random(), "heading": 90, "ax": random.random()}
            entries.append(
                pads.Motion(time=time - np.array([0.7, 0.3, 0]), ay=0, az=-9.8, **sensors)
            )
        if sometimes("barometer", 0.2):
            entries.append(pads.Motion(time=[time], pressure=1000 + random.random()))
            stated["altitude"] = random.choice([100, 400])
        if sometimes("wifi", 0.3):
            source = random.choice(["wifi", "cell", "fused", "other:a", "other:b", "other:c"])
            far, flags = 9000 * (random.random() < 0.05), ["mock"] * sometimes("flags", 0.2)
            entries.append(fix_at(time, east + far, 9, source, flags=flags, **stated))
        if sometimes("signals", 0.7):
            stated |= {"cn0": random.choice([0, 40, 55]), "noise": 90 + 300 * (second > 200)}
            stated |= {"hdop": random.choice([0, 2]), "speed": 12, "course": 90, "clock_drift": 9}
        if sometimes("flags", 0.05):
            stated["flags"] = random.sample(["spoofing", "jamming", "mock"], random.randint(1, 2))
        if sometimes("utc", 0.9):
            stated["utc"] = 1.7e9 + time + random.choice([0, 0.0009996, 0.9999996])
        if sometimes("sky", 0.8) and second > 20:
            stated["sky"] = sky(random, second > jump)
        if sometimes("lone sky", 0.01):
            entries.append(NoFix(time=time - 0.5, sky=sky(random, False)))
        fix = fix_at(time, east, 5000 * (jump <= second < jump + 30), **stated)
        entries.append(NoFix(time=time) if sometimes("void", 0.01) else fix)
    return as_csv(entries).encode()


@example(1, {"anchor", "motion", "wifi", "barometer", "sky"}, 4096)
@given(st.integers(0, 999), st.sets(st.sampled_from(EVIDENCE)), st.sampled_from([4096, 70]))
def test_tables_give_the_same_verdicts_findings_outages_and_csv(seed, kinds, page_rows):
    found, start = [], fix_at(0, 0, 0)
    options = {"anchor": (start.lat, start.lon, 1500)} if "anchor" in kinds else {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sorting, "PAGE_ROWS", page_rows)
        patch.setattr(sorting, "LEAST_GROUP_VALUES", page_rows * 40)
        patch.setattr(pages, "LEAST_PART_FIXES", 30)
        with read_stream(io.BytesIO(journey(Random(seed), kinds)), "journey") as recording:
            entries, findings = list(recording.with_no_fix()), Findings()
            scans, write = Scans("pads-field", None, None), CsvWriter(text := io.StringIO(), True)
            detector = pads.Detector(**options)
            for each in gathered(recording, scans, detector, findings, None, lambda _: 0):
                (write.write_table if isinstance(each, VerdictTable) else write)(each, "a,b")
                found.append(each)
    plain, write = Findings(), CsvWriter(expected := io.StringIO(), True)
    detector = pads.Detector(**options)
    observations = plain.watching(OutageTracker().passing(entries, plain.outages))
    for verdict in (verdicts := list(filter(None, map(detector.update, observations)))):
        plain.add(verdict)
        write(verdict, "a,b")
    assert [v for e in found for v in (e if isinstance(e, VerdictTable) else [e])] == verdicts
    assert (findings, text.getvalue()) == (plain, expected.getvalue())
    if kinds.isdisjoint({"shared", "void", "lone sky"}) and page_rows > 70:
        assert len(found) == 5  # a table, and four fixes around it


@pytest.mark.parametrize(("named", "device"), [(False, None), (True, None), (False, "van")])
def test_tables_give_the_same_parquet(tmp_path, monkeypatch, named, device):
    monkeypatch.setattr(parquet, "BATCH_ROWS", 100)
    with read_stream(io.BytesIO(journey(Random(1), ("utc", "flags"))), "journey") as recording:
        found = list(judge_in_tables(pads.Detector(), recording.in_tables(), device))
    verdicts = [v for e in found for v in (e if isinstance(e, VerdictTable) else [e])]
    for name, items in (("tables", found), ("single", verdicts)):
        with (tmp_path / name).open("w") as file, parquet.parquet_writer(file, named) as write:
            for each in items:
                (write.write_table if isinstance(each, VerdictTable) else write)(each, "a")
    assert_frame_equal(
        *(pl.read_parquet(tmp_path / name) for name in ("tables", "single")), check_exact=True
    )
    assert len(found) < len(verdicts) == 260


@pytest.mark.parametrize("kind", ["scan", "outage", "lone sky", "shared stamp"])
def test_one_odd_row_leaves_the_fixes_around_it_in_tables(kind):
    odd = {
        "scan": pads.Scan(time=300.5, source="wifi", rss={"a": -60}),
        "outage": NoFix(time=300.5),
        "lone sky": NoFix(time=300.5, sky=sky(Random(1), False)),
        "shared stamp": fix_at(300, 3006, 0),
    }
    entries = [fix_at(second, 10 * second, 0) for second in range(600)]
    entries.insert(301, odd[kind])
    with read_stream(io.BytesIO(as_csv(entries).encode()), "journey") as recording:
        scans, detector = Scans("pads-field", None, None), pads.Detector()
        found = list(gathered(recording, scans, detector, Findings(), None, lambda _: 0))
        expected = list(pads.detect(iter(recording.observations())))
    assert [v for e in found for v in (e if isinstance(e, VerdictTable) else [e])] == expected
    assert len(found) < 15


@pytest.mark.parametrize("kinds", [(), ("wifi",), ("utc", "gaps"), ("motion", "barometer")])
def test_a_witness_that_is_not_needed_would_change_nothing(monkeypatch, kinds):
    with read_stream(io.BytesIO(journey(Random(1), kinds)), "journey") as recording:
        observations = list(recording.observations())
    late = {"altitude": 50, "speed": 3, "course": 9, "cn0": 55, "agc": 9, "clock_drift": 2}
    observations += [
        replace(observations[-1], time=observations[-1].time + t, **late) for t in range(1, 40)
    ]
    core.prepare(None)
    expected = list(pads.detect(iter(observations)))

    uncompiled = {w: stage for w, stage in core._UPDATES.items() if hasattr(w, "is_needed")}
    addresses = {stage: stage.address for stage in uncompiled.values()}
    monkeypatch.setattr(core, "_missing", uncompiled)
    monkeypatch.setattr(core, "_addresses", core._addresses * 0)
    for stage in addresses:
        monkeypatch.setattr(stage, "address", 0)
    compile_ = lambda stages: [setattr(s, "address", addresses.get(s, s.address)) for s in stages]  # noqa: E731
    monkeypatch.setattr(core, "require", compile_)
    verdicts = pads.detect(iter(observations))
    first = [next(verdicts) for _ in range(200)]
    assert len(core._missing) >= 4
    assert [*first, *verdicts] == expected


@pytest.mark.parametrize("fixes", [0, 40])
def test_fused_positions_are_passed_over_while_a_witness_is_not_compiled(monkeypatch, fixes):
    entries = [fix_at(t, 0, 0, source) for t in range(fixes) for source in ("gnss", "fused")]
    entries += [fix_at(50 + t, 0, 0, "fused") for t in range(40)] + [fix_at(99, 0, 0)]
    monkeypatch.setattr(sorting, "PAGE_ROWS", 10)
    monkeypatch.setattr(sorting, "LEAST_GROUP_VALUES", 1)
    monkeypatch.setattr(core, "is_complete", lambda: False)
    with read_stream(io.BytesIO(as_csv(entries).encode()), "journey") as recording:
        assert len(list(judge_in_blocks(pads.Detector(), recording.in_tables()))) == fixes + 1
