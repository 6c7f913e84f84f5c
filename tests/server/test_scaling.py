"""Several judging processes in one server, and two servers behind a real HAProxy."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from pathlib import Path
from urllib.parse import quote_plus

from gnss_pads import Detector
from gnss_pads.api.promises import fulfil, take
from gnss_pads.methods.field import core
from tests.live.support import connected, free_port
from tests.server.support import ADMIN, TOKENS, Server, detected, drive, native
from tests.support import program

CONFIGURATION = Path(__file__).parents[2] / "docs/haproxy.cfg"


def test_many_devices_are_judged_in_one_compiled_call(monkeypatch):
    drives, calls, run = [drive(40, (20, 30), seed) for seed in range(9)], [], core.run
    expected = [[v for v in map(Detector().update, fixes) if v] for fixes in drives]
    monkeypatch.setattr(core, "run", lambda *given: calls.append(given) or run(*given))
    promises = [take(d, fix) for fixes in drives for d in [Detector()] for fix in fixes]
    assert fulfil(list(filter(None, promises))) == sum(expected, [])  # noqa: RUF017
    assert len(calls) == 1


def test_two_servers_split_the_devices_and_each_stays_with_its_own(tmp_path):
    (tokens := tmp_path / "tokens").write_text(TOKENS)

    def started(name):
        (tmp_path / name).mkdir()
        return Server(tmp_path / name, "--tokens", tokens, "--jobs", "2", token=ADMIN)

    drives = {f"car {seed}": drive(40, (20, 30), seed) for seed in range(8)}
    with ThreadPoolExecutor(len(drives)) as pool:
        first, second = pool.map(started, "ab")
        proxy, text = copy(first), CONFIGURATION.read_text()
        proxy.port = free_port()
        for usual, server in zip((8000, 8001, 8002), (proxy, first, second), strict=True):
            text = text.replace(f":{usual}\n", f":{server.port}\n")
        (tmp_path / "haproxy.cfg").write_text(text)
        command = [program("haproxy"), "-db", "-f", tmp_path / "haproxy.cfg"]
        with first, second, subprocess.Popen(command) as haproxy:
            try:
                connected(proxy.port).close()
                found = pool.map(lambda name: proxy.send(name, native(drives[name]), 3), drives)
                assert list(found) == list(map(detected, drives.values()))
                for name in drives:
                    proxy.call("GET", f"/v1/gpslogger?device={quote_plus(name)}&lat=1&lon=2")
                    position = {"latitude": 1, "longitude": 2}
                    body = {"position": position, "device": {"uniqueId": name}}
                    proxy.call("POST", "/v1/traccar", body)
                    assert len(proxy.listed(name, "verdicts")) == 42
                assert proxy.call("GET", "/v1/gpslogger?lat=1&lon=2").status == 422
            finally:
                haproxy.kill()
            shares = [each.call("GET", "/v1/devices").json["devices"] for each in (first, second)]
    assert all(shares)
    assert sorted(each["device"] for share in shares for each in share) == sorted(drives)
