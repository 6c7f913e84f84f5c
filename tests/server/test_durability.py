"""Kills, a full disk, deletion, retention, and databases of other versions."""

import os
import pickle
import re
import resource
import signal
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace
from http.client import HTTPException
from pathlib import Path

import pytest

from gnss_pads import InputError
from gnss_pads.api.profiles import choose_profile
from gnss_pads.server import schema
from gnss_pads.server.judging import Judging
from gnss_pads.server.worker import Judges
from tests.methods.field.support import driving, during, scene
from tests.server.support import Server, between, detected, drive, eventually, native, path_of
from tests.support import STORED


def execute(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_a_kill_in_mid_load_loses_nothing_and_changes_no_verdict(tmp_path):
    drives = {f"car {seed}": drive(300, (100, 300), seed) for seed in range(5)}
    # Longer than any replay, so that only its snapshot can give the same verdicts.
    old = drive(760, seed=9)
    acknowledged = {name: [] for name in drives}

    def load(name):
        rows = native(drives[name])
        with suppress(OSError, HTTPException):
            for start in range(0, len(rows), 3):
                server.send(name, rows[start : start + 3])
                acknowledged[name] += rows[start : start + 3]

    with Server(tmp_path) as server, ThreadPoolExecutor(len(drives)) as pool:
        server.send("old", between(native(old), 0, 740), 50)
        loads = [pool.submit(load, name) for name in drives]
        eventually(lambda: min(map(len, acknowledged.values())) > 220)
        server.kill()
        for each in loads:
            each.result()
        execute(
            server.database,
            "UPDATE snapshots SET content = substr(content, 1, 99) WHERE device = 2;"
            "UPDATE snapshots SET fingerprint = 'another release', seq = 1 WHERE device = 3",
        )
        server.start()
        for name, fixes in drives.items():
            rows, sent = native(fixes), acknowledged[name]
            assert server.state(name) == "spoofed"
            assert server.listed(name, "observations")[: len(sent)] == sent
            server.send(name, rows[len(sent) - 3 :])
            assert server.listed(name, "verdicts") == detected(fixes)
            assert len(server.listed(name, "episodes")) == 1
        assert server.send("old", between(native(old), 740, 760)) == detected(old)[740:]


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's files")
def test_a_full_disk_gives_an_error_and_the_batch_never_came(server):
    fixes = drive(60)
    rows, false = native(fixes), native(drive(60, (30, 60), seed=1))
    server.send("full", between(rows, 0, 30))
    before = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (4096, before[1]))
    try:
        replies = [server.post(name, between(false, 30, 60)) for name in ("full", "full", "new")]
        replies.append(server.call("GET", "/health"))
        assert server.state("full") == "trusted"
    finally:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, before)
    assert [each.status for each in replies] == [503] * 4
    assert "cannot be written" in replies[0].json["detail"]
    assert server.call("GET", "/health").status == 200
    assert server.call("GET", path_of("new")).status == 404
    server.send("full", between(rows, 30, 60))
    assert server.listed("full", "verdicts") == detected(fixes)
    assert server.listed("full", "episodes") == []


@pytest.mark.skipif(sys.platform != "linux", reason="limits another process's files")
def test_a_log_that_cannot_grow_is_reused(tmp_path):
    rows, room = native(fixes := drive(100)), 300_000
    with Server(tmp_path) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (room, room))
        assert server.send("cramped", rows, 1) == detected(fixes)
        assert Path(f"{server.database}-wal").stat().st_size == room


@pytest.mark.skipif(sys.platform != "linux", reason="finds the server's child in /proc")
def test_a_worker_that_dies_is_replaced_and_none_outlives_the_server(tmp_path):
    def running(parent=None):
        found = []
        for path in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                state, its_parent = path.read_text().rpartition(")")[2].split()[:2]
                if state != "Z" and parent in (None, int(its_parent)):
                    found.append(int(path.parent.name))
        return found

    rows = native(fixes := drive(60, (20, 60)))
    with Server(tmp_path, "--jobs", "1") as server:
        server.send("van", rows[:40])
        (worker,) = running(server.process.pid)
        os.kill(worker, signal.SIGKILL)
        assert server.post("van", rows[40:]).status == 503
        server.send("van", rows[40:])
        assert server.listed("van", "verdicts") == detected(fixes)
        (worker,) = running(server.process.pid)
    eventually(lambda: worker not in running())


def test_a_call_that_waited_for_a_worker_that_died_is_told_to_try_again():
    fix = (0.0, "gnss", {"lat": 1.0, "lon": 2.0}, 0.0, True)
    calls = [("take", 1, [fix], False), ("start_again", 2), ("freeze", 3)]
    answers = pickle.loads(pickle.dumps(Judges(Judging(choose_profile(None, None))).answer(calls)))
    assert [(each.status, each.retry_after_s) for each in answers] == [(503, 1)] * 3


def marked(rows, mark):
    return [row | {"source": f"wifi:{mark}"} if row["source"] == "wifi" else row for row in rows]


def test_deleting_a_device_erases_it_from_the_files(server):
    rows = native(drive(250, (200, 250)))
    for start in range(0, len(rows), 5):
        for name in ("stays-before", "erased-device", "stays-after"):
            server.send(name, marked(rows[start : start + 5], name))
    traces = b"erased-device"
    assert traces in server.stored_bytes()
    assert server.call("DELETE", path_of("erased-device")).status == 204
    assert traces not in server.stored_bytes()
    assert server.call("DELETE", path_of("erased-device")).status == 404
    assert len(server.listed("stays-after", "observations")) == len(rows)
    assert server.send("erased-device", rows[:9]) == detected(drive(7))
    assert {path.stat().st_mode & 0o777 for path in server.folder.glob("fleet.db*")} == {0o600}


def test_version_1_is_read_and_retention_erases_only_what_is_old(tmp_path):
    execute(tmp_path / "fleet.db", (STORED / "server-v1.sql").read_text())
    with Server(tmp_path) as server:
        assert (server.state("van"), server.state("phone")) == ("spoofed", "suspect")
        (episode,) = server.listed("van", "episodes")
        assert (episode["ongoing"], episode["received"]) == (True, "2025-06-15T12:00:00.000Z")
        rows, verdicts = server.listed("van", "observations"), server.listed("van", "verdicts")
        assert rows[0] == {"time": 0, "source": "motion", "speed": 0}
        assert server.post("van", rows).json == {
            "verdicts": verdicts,
            "accepted": 0,
            "repeated": len(rows),
        }
        fresh = rows[-1] | {"time": rows[-1]["time"] + 1}
        assert server.send("van", [fresh])[0]["state"] == "spoofed"
        with pytest.raises(InputError, match="another gnss-pads server"):
            schema.opened(server.database).__enter__()

    with Server(tmp_path, "--retention", "30") as server:
        eventually(lambda: not re.search(b"phone|wifi:depot", server.stored_bytes()))
        assert [each["device"] for each in server.call("GET", "/v1/devices").json["devices"]] == [
            "van"
        ]
        assert server.listed("van", "observations") == [fresh]
        assert server.state("van") == "spoofed"


def test_version_3_is_read_from_both_of_its_tables(tmp_path):
    execute(tmp_path / "fleet.db", (STORED / "server-v3.sql").read_text())
    with Server(tmp_path) as server:
        rows, verdicts = server.listed("van", "observations"), server.listed("van", "verdicts")
        assert [each["time"] for each in verdicts] == list(range(18))
        assert (len(rows), server.state("van")) == (22, "spoofed")
        assert server.post("van", rows).json == {
            "verdicts": verdicts,
            "accepted": 0,
            "repeated": 22,
        }
        server.send("van", [rows[-1] | {"time": time} for time in range(18, 40)], 1)
        assert server.listed("van", "verdicts")[:18] == verdicts
        assert [each["end"] for each in server.listed("van", "episodes")] == [39]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (f"PRAGMA application_id = {schema.APPLICATION_ID}; PRAGMA user_version = 99", "newer"),
        ("CREATE TABLE recipes (name)", "another program's"),
    ],
)
def test_a_newer_or_foreign_database_is_refused_untouched(tmp_path, script, words):
    execute(path := tmp_path / "fleet.db", script)
    before = path.read_bytes(), path.stat().st_mode
    with pytest.raises(InputError, match=words):
        schema.opened(path).__enter__()
    assert (path.read_bytes(), path.stat().st_mode) == before
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("evidence", ["jump", "network", "clock"])
def test_an_alarm_outlasts_an_upgrade_however_long_ago_it_began(tmp_path, evidence):
    spoofed = during(100, 400, 5000j * (evidence != "clock"))
    wifi = during(0, 150 * (evidence == "network"), 0j, None)
    fixes = [
        replace(fix, utc=1.7e9 + fix.time - 900 * (evidence == "clock" and 100 <= fix.time < 400))
        for fix in scene(420, driving, spoofed, wifi)
    ]
    rows = native(fixes)
    with Server(tmp_path) as server:
        server.send("van", between(rows, 0, 300))
        server.kill()
        # The start is gone, as it is beyond any replay or after the retention period.
        execute(
            server.database,
            "UPDATE snapshots SET fingerprint = 'another release';"
            "DELETE FROM observations WHERE time < 200",
        )
        server.start()
        states = [each["state"] for each in server.send("van", between(rows, 300, 420))]
        assert states[:100] == ["spoofed"] * 100
        assert states[105:] == ["unverified"] * 15
        assert len(server.listed("van", "episodes")) == 1
