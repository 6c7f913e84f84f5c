"""A simulated flight as MAVLink, with pymavlink at the vehicle's end."""

import os
import socket
import termios
import time
from dataclasses import replace
from itertools import groupby

import pytest
from pymavlink.dialects.v20 import common

from benchmarks.track_logs import dataflash, mavlink_packets, tlog
from gnss_pads.live.stream import PAUSE_S, Stream
from tests.io.text_support import voyage
from tests.live.support import PATIENCE_S, free_port
from tests.server.support import detected, eventually

FLIGHT = [replace(f, lat=f.lat + 0.05) if 25 <= f.time < 45 else f for f in voyage(60)]
SECONDS = [
    [packet for packet, _ in packets]
    for _, packets in groupby(mavlink_packets(FLIGHT), lambda each: each[1])
]


def undated(verdicts):
    """These packets hold no date, so it is that of their arrival."""
    return [each | {"utc": None} for each in verdicts]


@pytest.mark.parametrize("kind", ["udp", "tcp", "serial"])
def test_a_flight_gets_the_verdicts_of_detect_and_the_pilot_only_text(watch, save, kind):
    options, port = ("--json", "--warn-pilot"), free_port()
    if kind == "serial":
        vehicle, computer = os.openpty()
        watching = watch(f"serial://{os.ttyname(computer)}?baud=57600", *options)
        eventually(lambda: not termios.tcgetattr(computer)[3] & termios.ECHO, PATIENCE_S)
        time.sleep(0.2)  # opening the port ends with emptying it
    elif kind == "tcp":
        with socket.create_server(("127.0.0.1", port)) as server:
            watching = watch(f"tcp://127.0.0.1:{port}", *options)
            vehicle = server.accept()[0].detach()
    else:
        watching = watch(f"udp://127.0.0.1:{port}", *options)
        link = socket.socket(type=socket.SOCK_DGRAM)
        watching.err.until("listening")
        link.connect(("127.0.0.1", port))
        vehicle = link.detach()
    found = []
    for packets in SECONDS:
        for packet in packets:
            os.write(vehicle, packet)
        found.append(watching.verdict())
    assert undated(found) == undated(detected(save(tlog(FLIGHT))))
    assert sum(each["alarm"] for each in found) > 15

    parser, heard = common.MAVLink(None), []
    while not (heard and "ended" in heard[-1].text):
        heard += parser.parse_buffer(os.read(vehicle, 4096)) or []
    os.close(vehicle)
    assert {(each.get_type(), each.get_srcSystem()) for each in heard} == {("STATUSTEXT", 1)}
    assert (heard[0].severity, heard[0].text[:12]) == (common.MAV_SEVERITY_CRITICAL, "GNSS SPOOFED")


@pytest.mark.parametrize("write", [tlog, dataflash])
def test_a_growing_log_that_pauses_anywhere_loses_no_fix(write):
    data, stream, entries = write(FLIGHT[:9]), Stream("test"), []
    for at in range(0, len(data), 333):
        entries += stream.feed(data[at : at + 333]) + stream.rest(PAUSE_S)
    assert [each.time for each in entries if hasattr(each, "lat")] == [*range(100, 109)]
    assert stream.recording.parse_report.bad_rows == 0


def test_bare_packets_are_never_taken_for_a_telemetry_log():
    for cut in range(len(SECONDS[0][1])):
        stream = Stream("test")
        for packet in (SECONDS[0][1][cut:], *SECONDS[0][2:]):
            stream.feed(packet)
        assert stream.recording.parse_report.format == "MAVLink"


@pytest.mark.parametrize("version", [1, 2])
def test_a_link_is_joined_in_mid_packet_and_outlasts_noise(version):
    packets = [packet for packet, _ in mavlink_packets(FLIGHT[:9], version=version)]
    packets.insert(40, b"\xfd\x09\x00noise\xfe")
    data, stream = b"".join(packets)[5:], Stream("test")
    entries = [each for at in range(0, len(data), 17) for each in stream.feed(data[at : at + 17])]
    times = [each.time for each in entries + stream.finish() if hasattr(each, "lat")]
    assert times == [*range(100, 109)]
