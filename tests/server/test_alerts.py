"""People are told of alarms and outages, at least once, and see who has gone silent."""

import json

from playwright.sync_api import expect

from tests.jamming_support import as_csv, interrupted
from tests.live.test_unattended import BEGAN, ENDED
from tests.receiver import SECRET
from tests.server.support import Server, between, drive, eventually, native, path_of
from tests.server.test_durability import execute
from tests.server.test_late_delivery import deliver, journey
from tests.server.test_live_page import page  # noqa: F401 - a fixture
from tests.server.test_webhook import changes_of
from tests.support import STORED


def test_a_kill_loses_no_alarm_no_alert_and_no_late_episode(tmp_path, receiver, neighbour):
    rows, queued = native(drive(100, (30, 70))), journey(120, (50, 70))
    receiver.status, neighbour.statuses["killed"] = 503, [503] * 99
    with Server(tmp_path, "--notify", receiver.url, "--webhook", neighbour.url) as server:
        server.send("killed", between(rows, 0, 50), 10)
        server.post("jammed", as_csv([each for each in interrupted(300) if each.time < 200]))
        deliver(server, "overtaken", queued[:40] + queued[110:] + queued[40:110])
        eventually(lambda: receiver.attempts)
        server.kill()
        log, receiver.status, neighbour.statuses["killed"] = server.log, 200, []
        server.start()

        assert {each["state"] for each in server.send("killed", between(rows, 50, 70))} == {
            "spoofed"
        }
        assert server.send("killed", between(rows, 70, 100))[-1]["state"] == "trusted"
        server.post("jammed", as_csv(interrupted(300)))
        eventually(lambda: len(receiver.posts) >= 5 and ENDED in receiver.told("killed"))
        assert receiver.told("killed") == [BEGAN, ENDED]
        assert receiver.told("jammed") == ["GNSS is jammed", "GNSS fixes again"]
        assert receiver.told("overtaken") == ["GNSS was spoofed"]
        assert "59.3" not in json.dumps(receiver.posts)

        eventually(
            lambda: [e["previous"] for e in changes_of(neighbour, "killed")].count("spoofed")
        )
        assert "spoofed" in [each["state"] for each in changes_of(neighbour, "killed")]
        eventually(lambda: changes_of(neighbour, "overtaken")[-1]["previous"] == "spoofed")
        late = [each["state"] for each in changes_of(neighbour, "overtaken") if each.get("late")]
        assert list(dict.fromkeys(late)) == ["spoofed", "trusted"]

        paths = "/", "/docs", "/openapi.json", "/metrics", "/v1/devices", "/assets/live.js"
        assert SECRET not in log + server.log + "".join(server.call("GET", p).text for p in paths)
        assert SECRET.encode() not in server.stored_bytes()


def test_version_2_is_read_and_a_silent_device_does_not_look_trusted(tmp_path, neighbour, page):  # noqa: F811
    execute(tmp_path / "fleet.db", (STORED / "server-v2.sql").read_text())
    with Server(tmp_path, "--webhook", neighbour.url) as server:
        eventually(lambda: any(each.get("late") for each in changes_of(neighbour, "stored")))
        assert changes_of(neighbour, "stored")[0]["previous"] is None  # it was waiting
        assert [each["ongoing"] for each in server.listed("stored", "episodes")] == [False]

        server.send("heard", native(drive(5)))
        records = [server.call("GET", path_of(name)).json for name in ("stored", "heard")]
        assert [(each["state"], each["status"], each["silent_s"] > 120) for each in records] == [
            ("trusted", "silent", True),
            ("trusted", "trusted", False),
        ]
        assert 'gnss_pads_statuses{status="silent"} 1' in server.call("GET", "/metrics").text
        page.goto(f"{server.url}/#device=stored")
        expect(page.locator("#state")).to_have_text("SILENT")
        expect(page.locator("#map .device")).to_have_count(2)
        expect(page.locator("#map .device[fill-opacity='0']")).to_have_count(1)
