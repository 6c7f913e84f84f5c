"""The native API: `detect`'s verdicts, retries, history, bad input and limits."""

import asyncio
import io
import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gnss_pads.api.profiles import choose_profile
from gnss_pads.io.writers import write_native
from gnss_pads.server import schema
from gnss_pads.server.detectors import Detectors
from gnss_pads.server.fleet import Fleet
from gnss_pads.server.history import History
from gnss_pads.server.judging import Judging
from gnss_pads.server.rows import Batch
from gnss_pads.server.scheduling import Rounds, awaited
from gnss_pads.server.store import Store
from gnss_pads.server.worker import Judges
from tests.server.support import Server, between, detected, drive, native, path_of

FIX = {"time": 0, "source": "gnss", "lat": 59.35, "lon": 18.07}


@pytest.mark.parametrize("size", [3, 50, None])
def test_the_verdicts_are_detects_however_motion_and_scans_are_cut(
    server, scanning_car, stations, size
):
    expected = detected(scanning_car.observations, stations=stations)
    assert any("network_mismatch" in each["reasons"] for each in expected)
    assert server.send(f"cut {size}", native(scanning_car.observations), size) == expected
    assert server.listed(f"cut {size}", "verdicts", limit=7) == expected


def test_each_form_of_body_is_judged_like_a_file(server, scanning_car, stations, save):
    write_native(scanning_car.observations, text := io.StringIO())
    header, *lines = text.getvalue().splitlines()
    # Reversed, so rows need sorting, ties change their order, and a scan's rows are apart.
    lines.sort(key=lambda line: line[::-1])
    shuffled = "\ufeff" + "\r\n".join([header, *lines, ""])
    expected = detected(save(shuffled), stations=stations)
    assert server.post("csv", shuffled).json["verdicts"] == expected

    rows = native(fixes := drive(10))
    assert server.post("object", {"observations": rows}).json["verdicts"] == detected(fixes)
    loose = {"time": "2025-06-15T02:00:00+02:00", "source": "GPS", "lat": "59.5", "lon": 18}
    loose |= {"speed": -1, "flags": ["mock"], "utc": 1_749_945_600_500, "colour": "red"}
    assert server.post("single", loose).json["verdicts"][0]["utc"] == "2025-06-15T00:00:00.500Z"
    assert server.listed("single", "observations") == [
        {"time": 1_749_945_600, "source": "gnss", "lat": 59.5, "lon": 18}
        | {"utc": 1_749_945_600.5, "flags": "mock"}
    ]


def test_a_retry_gets_the_same_answer_and_is_not_counted_again(server):
    rows, expected = native(fixes := drive(60, (30, 45))), detected(fixes)
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda _: server.post("retry", rows[:40]).json, range(4)))
    assert sorted(each["accepted"] for each in replies) == [0, 0, 0, 40]
    assert all(each["verdicts"] == expected[:33] for each in replies)
    overlapping = server.post("retry", rows[20:]).json
    assert (overlapping["repeated"], overlapping["verdicts"]) == (20, expected[16:])
    assert server.listed("retry", "observations") == rows


def test_a_late_batch_is_stored_and_leaves_the_state_and_the_episode_alone(server):
    rows = native(drive(200, (150, 200)))
    timely = between(rows, 0, 20) + between(rows, 40, 200)
    server.send("late", between(timely, 0, 180))
    late = server.send("late", between(rows, 20, 40))
    assert {(each["state"], *each["reasons"]) for each in late} == {("unverified", "late")}
    assert server.state("late") == "spoofed"
    assert server.send("late", between(rows, 180, 200)) == server.send("timely", timely)[-20:]
    assert [each["ongoing"] for each in server.listed("late", "episodes")] == [True]
    assert len(server.listed("late", "observations")) == len(rows)


def test_episodes_span_batches(server):
    verdicts = server.send("episodes", native(drive(100, (30, 50))), 7)
    server.send("episodes", between(native(drive(140, (120, 140))), 100, 140), 7)
    past, present = server.listed("episodes", "episodes", limit=1)
    alarms = [each["time"] for each in verdicts if each["alarm"]]
    assert (past["start"], past["end"], past["fixes"]) == (alarms[0], alarms[-1], len(alarms))
    assert past["largest_offset"] == pytest.approx(2000, rel=0.1)
    assert "network_mismatch" in past["reasons"]
    assert (past["ongoing"], present["ongoing"], present["end"]) == (False, True, 139)


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        ([FIX, FIX | {"lat": 91}], 422, "observations[1].lat must lie between -90 and 90"),
        ([FIX | {"lon": None}], 422, "lon is missing"),
        ([FIX | {"lat": float("nan")}], 422, "lat is missing"),
        ([FIX | {"lat": True}], 422, "lat must be a number"),
        ([FIX | {"accuracy": 10**400}], 422, "accuracy must be a number"),
        ([FIX | {"time": float("inf")}], 422, "time must lie"),
        ([FIX | {"time": "12:00:00"}], 422, "time must be seconds"),
        ([FIX | {"source": "\ud800"}], 422, "source must be"),
        ([FIX | {"flags": {}}], 422, "flags must be"),
        ([{"time": 0, "source": "motion", "ax": 1e9}], 422, "ax must lie"),
        ([{"time": 0, "source": "wifi", "station": "a"}], 422, "rss is missing"),
        ([FIX, 5], 422, "observations[1] must be an object"),
        ({"fixes": [FIX]}, 422, "observations is missing"),
        ("time,source,lat,lon\n0,gnss,1,2\n1,gnss,north,2", 422, "row 2: lat must be a number"),
        ("time,source,lat,lon\n0,gnss,48,5,11,2", 422, "more fields than the header"),
        ('[{"time": ', 400, "not valid JSON"),
        pytest.param("[" * 100_000, 400, "nested too deep", id="deep"),
        (b"\xff\xfe", 400, "UTF-8"),
        ("", 400, "neither JSON nor CSV"),
        pytest.param([FIX] * 10_001, 413, "10,000 observations", id="long"),
    ],
)
def test_a_bad_batch_is_refused_whole_and_its_field_is_named(server, body, status, words):
    reply = server.post("bad", body)
    assert reply.status == status
    assert words in reply.json["detail"]
    assert server.call("GET", path_of("bad")).status == 404


def test_bad_names_and_parameters_are_refused(server):
    assert [server.post(name, [FIX]).status for name in ("a\nb", "x" * 101, "..")] == [422] * 3
    assert "limit" in server.call("GET", path_of("any", "/verdicts?limit=0")).json["detail"]


def test_a_large_body_is_refused_with_or_without_a_stated_length(server):
    assert server.post("large", b"", headers={"Content-Length": str(5 << 20)}).status == 413
    assert server.post("large", iter([b" " * (4 << 20), b" "])).status == 413


def test_a_stalled_upload_and_a_long_batch_hold_up_no_one(server):
    body = json.dumps(native(drive(2000))).encode()
    head = "POST /v1/devices/{}/observations HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n"
    with (
        socket.create_connection(("127.0.0.1", server.port)) as stalled,
        socket.create_connection(("127.0.0.1", server.port)) as long,
    ):
        stalled.sendall(head.format("quick", 1000).encode() + b"\r\n[")
        long.sendall(head.format("long", len(body)).encode() + b"\r\n" + body)
        server.send("quick", native(drive(4)), 1)
        assert server.call("GET", path_of("long")).status == 404  # it is still being judged
        assert long.recv(12) == b"HTTP/1.1 200"


def test_rate_and_number_of_devices_are_limited(tmp_path):
    with Server(tmp_path, "--max-devices", "2", "--max-rate", "0.03") as server:
        assert server.post("refused", "nonsense").status == 400  # and it takes no place
        first, second = server.post("a", [FIX]), server.post("a", [FIX])
        assert (first.status, second.status) == (200, 429)
        assert int(second.headers["retry-after"]) > 0
        assert [server.post(name, [FIX]).status for name in "bc"] == [200, 429]
        for name in "ac":  # an app would delete its message after a 429
            assert server.call("POST", f"/v1/traccar?id={name}&lat=1&lon=2").status == 503
        assert server.call("DELETE", path_of("b")).status == 204
        assert server.post("c", [FIX]).status == 200

        families = text_string_to_metric_families(server.call("GET", "/metrics").text)
        values = {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}
        assert values["gnss_pads_requests_total", "429"] == 2
        assert values["gnss_pads_verdicts_total", "unverified"] == 3
        assert values["gnss_pads_devices", "unverified"] == 2

        server.process.terminate()
        assert server.process.wait(60) == 0
        assert not (tmp_path / "fleet.db-wal").exists()


def test_the_replies_have_the_members_that_openapi_gives(server):
    schemas = server.call("GET", "/openapi.json").json["components"]["schemas"]
    receipt = server.post("shapes", native(drive(40, (30, 40)))).json
    samples = {
        "Receipt": receipt,
        "Verdict": receipt["verdicts"][0],
        "Device": server.call("GET", path_of("shapes")).json,
        "Episode": server.listed("shapes", "episodes")[0],
        "Verdicts": server.call("GET", path_of("shapes", "/verdicts")).json,
    }
    for name, sample in samples.items():
        assert list(sample) == list(schemas[name]["properties"])
    manual = server.call("GET", "/docs").text
    assert "POST /v1/devices/{device}/observations" in manual
    assert "//" not in manual


def test_an_empty_batch_from_an_unknown_device_leaves_no_detector(tmp_path):
    async def send():
        await awaited(partial(fleet.submit, "idle", Batch([])))
        await detectors.start(0)  # its calls keep their order
        return detectors.loaded, set(judges._judges)

    def exchange(calls, then):
        asyncio.get_running_loop().call_soon(then, judges.answer(calls))

    judging = Judging(choose_profile(None, None))
    judges, detectors = Judges(judging), Detectors(judging, 1)
    detectors._workers[0].rounds = Rounds(exchange)
    with schema.opened(tmp_path / "db") as (writer, reader), closing(Store(writer)) as store:
        fleet = Fleet(detectors, History(reader), store, None, 9, 9, 9)
        assert asyncio.run(send()) == (set(), {0})
