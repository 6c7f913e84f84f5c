"""An upload gets the same reply whether the connection answers it or leaves it to Uvicorn."""

import json
import socket
import sqlite3
import time
from contextlib import closing, contextmanager
from http.client import parse_headers

import pytest

from gnss_pads.server.connection import BODY_WAIT_S
from gnss_pads.server.tokens import add_device, revoke_device
from tests.server.support import ADMIN, READER, Server, detected, drive, native

FIX = json.dumps({"time": 0, "source": "gnss", "lat": 59.35, "lon": 18.07})


def request(line, body="", *headers, token=ADMIN):
    lines = [f"{line} HTTP/1.1", "Host: localhost", f"Authorization: Bearer {token}", *headers]
    return "\r\n".join([*lines, f"Content-Length: {len(body)}", "", body]).encode()


def upload(device, body=FIX, *headers):
    return request(f"POST /v1/devices/{device}/observations", body, *headers)


@contextmanager
def connection(server):
    """Give the socket, and a function that reads the next reply; None once it is closed."""

    def reply():
        if not (line := stream.readline()):
            return None
        headers = dict(parse_headers(stream))
        return int(line.split()[1]), headers, stream.read(int(headers.get("content-length", 0)))

    with (
        socket.create_connection(("127.0.0.1", server.port), 60) as own,
        own.makefile("rb") as stream,
    ):
        own.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield own, reply


@pytest.mark.parametrize(
    ("line", "body", "options", "status"),
    [
        ("POST /v1/devices/r%C3%B6d%20WAY/observations?x=1", FIX, {}, 200),
        ("POST /v1/devices/WAY/observations", "[5]", {}, 422),
        ("POST /v1/devices/a%2Fb/observations", FIX, {}, 404),
        ("POST /v1/devices/WAY/observations", FIX, {"token": "unknown"}, 401),
        ("POST /v1/devices/WAY/observations", FIX, {"token": READER}, 403),
        ("GET /v1/traccar?id=WAY&lat=1&lon=2&timestamp=5", "", {}, 200),
        ("GET /v1/gpslogger?device=WAY&lat=north&lon=2", "", {}, 200),
        ("POST /v1/owntracks?device=WAY", '{"_type":"lwt"}', {}, 200),
    ],
)
def test_both_ways_give_the_same_reply(guarded, line, body, options, status):
    replies = []
    for way, first in (("direct", b""), ("uvicorn", request("GET /health"))):
        with connection(guarded) as (own, reply):
            own.sendall(first + request(line.replace("WAY", way), body, **options))
            assert not first or reply()[0] == 200
            replies.append(reply())
            assert replies[-1][1].pop("date").endswith(" GMT")
    assert replies[0] == replies[1]
    # Only the order of the headers shows that they did go different ways.
    assert (list(replies[0][1]) == list(replies[1][1])) == (status == 404)
    assert replies[0][0] == status


@pytest.mark.parametrize("piece", [None, 100_000, 200, 61])
def test_one_connection_keeps_the_order_however_its_bytes_are_cut(guarded, piece):
    rows = native(fixes := drive(6))
    requests = [upload(f"piece-{piece}", json.dumps(row)) for row in rows]
    requests.insert(5, request("GET /health"))
    with connection(guarded) as (own, reply):
        if piece is None:
            replies = [own.sendall(each) or reply() for each in requests]
        else:
            for start in range(0, len(whole := b"".join(requests)), piece):
                own.sendall(whole[start : start + piece])
                time.sleep(0.002)
            replies = [reply() for _ in requests]
    verdicts = [json.loads(body).get("verdicts", []) for _, _, body in replies]
    assert [each for some in verdicts for each in some] == detected(fixes)
    assert replies[5][2] == b'{"status":"ok"}'


@pytest.mark.parametrize("pause_s", [0.05, BODY_WAIT_S + 0.2])
def test_a_body_may_follow_its_head_later(guarded, pause_s):
    whole = upload(f"later-{pause_s}", FIX, "Connection: close")
    with connection(guarded) as (own, reply):
        own.sendall(whole[:-9])
        time.sleep(pause_s)
        own.sendall(whole[-9:])
        _, headers, body = reply()
        assert (json.loads(body)["accepted"], headers["connection"]) == (1, "close")
        assert reply() is None


def test_revoking_a_token_shuts_out_a_connection_that_has_used_it(guarded):
    token = add_device(tokens := str(guarded.folder / "tokens"), "kept")
    same = request("POST /v1/devices/kept/observations", FIX, token=token)
    with connection(guarded) as (own, reply):
        assert [own.sendall(same) or reply()[0] for _ in range(2)] == [200, 200]
        revoke_device(tokens, "kept")
        assert [own.sendall(same) or reply()[0] for _ in range(2)] == [401, 401]


def test_an_apps_messages_with_one_head_share_neither_a_fault_nor_a_time(guarded):
    bodies = [f'{{"_type":"location","lat":{lat},"lon":11}}' for lat in (480, 48, 48.001)]
    line, replies = "POST /v1/owntracks?device=one-head", []
    with connection(guarded) as (own, reply):
        for body in bodies:
            own.sendall(request(line, body))
            replies.append(reply())
            time.sleep(0.02)
    assert ["gnss-pads-ignored" in headers for _, headers, _ in replies] == [True, False, False]
    first, second = guarded.listed("one-head", "observations")
    assert second["time"] - first["time"] >= 0.02


def test_a_client_that_expects_to_be_asked_for_the_body_is(guarded):
    with connection(guarded) as (own, reply):
        own.sendall(upload("expecting", FIX, "Expect: 100-continue")[: -len(FIX)])
        assert reply()[0] == 100
        own.sendall(FIX.encode())
        assert reply()[0] == 200


@pytest.mark.parametrize("header", ["Content-Length: 0", "Transfer-Encoding: chunked", "A : b"])
def test_a_request_whose_end_is_in_doubt_is_refused(guarded, header):
    with connection(guarded) as (own, reply):
        own.sendall(upload("doubt", FIX, header))
        assert (reply()[0], reply()) == (400, None)
    assert guarded.call("GET", "/v1/devices/doubt").status == 404


def test_a_body_that_is_lost_to_an_upgrade_does_not_go_unnoticed(guarded):
    offer = "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABk"
    location = '{"_type":"location","lat":48,"lon":11,"tst":5}'
    with connection(guarded) as (own, reply):
        own.sendall(request("POST /v1/owntracks?device=offering", location, *offer))
        assert "HTTP/1.1" in reply()[1]["gnss-pads-ignored"]
    with connection(guarded) as (own, reply):
        own.sendall(request("GET /v1/traccar?id=offering&lat=1&lon=2", "", *offer))
        assert reply()[0] == 200
    assert len(guarded.listed("offering", "verdicts")) == 1


def test_stopping_answers_what_has_begun_and_closes_what_is_idle(tmp_path):
    with (
        Server(tmp_path) as server,
        connection(server) as (idle, idle_reply),
        connection(server) as (busy, busy_reply),
        connection(server) as (leaving, leaving_reply),
    ):
        rows = "".join(f"{second},gnss,59,18\n" for second in range(4000))
        leaving.sendall(upload("leaving", f"time,source,lat,lon\n{rows}"))
        leaving.shutdown(socket.SHUT_WR)
        assert leaving_reply() is None
        busy.sendall((whole := upload("busy"))[:-9])
        idle.sendall(upload("idle"))
        assert idle_reply()[0] == 200
        server.process.terminate()
        assert idle_reply() is None
        busy.sendall(whole[-9:])
        assert (busy_reply()[0], busy_reply()) == (200, None)
        assert server.process.wait(60) == 0
    with closing(sqlite3.connect(server.database)) as database:
        counts = dict(database.execute("SELECT name, last_seq FROM devices"))
    assert counts == {"leaving": 4000, "idle": 1, "busy": 1}
