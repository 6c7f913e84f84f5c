"""Tokens, other sites, and the address that the server listens on."""

import base64
import subprocess

import pytest

from gnss_pads import InputError
from gnss_pads.cli.device import add, revoke
from gnss_pads.server.tokens import Tokens
from tests.server.support import ADMIN, READER, SERVE, VAN, WRITER, path_of

FIX = [{"time": 0, "source": "gnss", "lat": 59.35, "lon": 18.07}]
TRACCAR = "/v1/traccar?lat=48&lon=11&id="


def private_routes(server, device):
    paths = server.call("GET", "/openapi.json").json["paths"]
    routes = [(method.upper(), path) for path in paths for method in paths[path]]
    routes = [*(route for route in routes if route[1] != "/health"), ("GET", "/live/scene")]
    assert len(routes) >= 15
    return [(method, f"{path.format(device=device)}?device={device}") for method, path in routes]


@pytest.mark.parametrize(("token", "status"), [(None, 401), (ADMIN[:-1], 401), (VAN, 403)])
@pytest.mark.parametrize("device", ["other", "absent"])
def test_every_route_refuses_no_token_and_another_devices(guarded, token, status, device):
    guarded.send("other", FIX)
    for method, path in private_routes(guarded, device):
        assert guarded.call(method, path, FIX, token=token).status == status, (method, path)
    assert guarded.listed("other", "observations") == FIX


def test_a_reader_reads_everything_and_writes_nothing(guarded):
    guarded.send("other", FIX)
    for method, path in private_routes(guarded, "other"):
        reads = method == "GET" and not path.startswith(("/v1/traccar", "/v1/gpslogger"))
        assert guarded.call(method, path, token=READER).status == (200 if reads else 403), path


def test_only_a_writer_forwards_for_other_devices_and_it_reads_nothing(guarded):
    position = {"latitude": 48, "longitude": 11, "fixTime": 5}
    body = {"position": position, "device": {"uniqueId": "forwarded"}}
    statuses = [guarded.call("POST", "/v1/traccar", body, token=t).status for t in (None, VAN)]
    assert (statuses, guarded.call("GET", path_of("forwarded")).status) == ([401, 403], 404)
    assert guarded.call("POST", "/v1/traccar", body, token=WRITER).status == 200
    assert guarded.state("forwarded") == "unverified"
    for method, path in private_routes(guarded, "forwarded"):
        if method != "POST" and not path.startswith(("/v1/traccar", "/v1/gpslogger")):
            assert guarded.call(method, path, token=WRITER).status == 403, path


def test_a_device_is_added_and_revoked_while_the_server_runs(guarded, capsys):
    add("new phone", tokens := str(guarded.folder / "tokens"), guarded.url)
    (address,) = (line for line in capsys.readouterr().out.split() if "/traccar" in line)
    path = f"{address.removeprefix(guarded.url)}&lat=1&lon=2"
    assert guarded.call("GET", path, token=None).status == 200
    with pytest.raises(InputError, match="already"):
        add("new phone", tokens)
    revoke("new phone", tokens)
    assert guarded.call("GET", path, token=None).status == 401
    assert len(guarded.listed("new phone", "verdicts")) == 1


def test_a_device_writes_only_as_itself_and_its_token_is_never_kept(guarded):
    basic = {"Authorization": "Basic " + base64.b64encode(f"anyone:{VAN}".encode()).decode()}
    guarded.send("other", FIX)
    replies = [
        guarded.post("van 1", FIX, token=VAN),
        guarded.call("GET", f"{TRACCAR}other&timestamp=1&token={VAN}", token=None),
        guarded.call("POST", f"{TRACCAR}other&timestamp=2", headers=basic, token=None),
        guarded.call("GET", path_of("van 1", "/verdicts"), token=VAN),
        guarded.call("GET", path_of("van 1", f"?token={VAN}"), token=None),
        guarded.call("DELETE", path_of("van 1"), token=VAN),
    ]
    assert [each.status for each in replies] == [200, 200, 200, 200, 401, 403]
    assert len(replies[3].json["verdicts"]) == 3
    assert guarded.listed("other", "observations") == FIX
    assert VAN not in guarded.log + guarded.call("GET", "/metrics").text
    assert VAN.encode() not in guarded.stored_bytes()


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://site.invalid"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
        {"Host": "site.invalid", "Sec-Fetch-Site": "same-origin"},
        {"Host": "127.0.0.1.site.invalid"},
    ],
)
def test_another_site_reaches_no_route(server, headers):
    for method, path in private_routes(server, "forged"):
        assert server.call(method, path, FIX, headers).status == 403, (method, path)


@pytest.mark.parametrize("headers", [{"User-Agent": "Mozilla/5.0"}, {"Sec-Fetch-Site": "none"}])
def test_a_browser_cannot_write_by_get(server, headers):
    assert server.call("GET", f"{TRACCAR}forged", headers=headers).status == 403
    assert server.call("GET", "/v1/devices", headers=headers).status == 200


def test_an_address_beyond_loopback_needs_tokens(tmp_path):
    command = [*SERVE, "--host", "0.0.0.0", "--port", "0"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "needs --tokens" in result.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "line", [VAN, f"device {VAN}", f"admin {VAN} van", f"reader {ADMIN}", "admin 0123456789"]
)
def test_a_bad_line_of_tokens_is_named_but_not_shown(save, line):
    with pytest.raises(InputError, match="line 2") as caught:
        Tokens(save(f"admin {ADMIN}\n{line}\n"))
    assert "0123456789" not in str(caught.value)
