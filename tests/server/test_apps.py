"""Each app's messages, as it sends them, and the observations that they become."""

from urllib.parse import urlencode

import pytest

from tests.server.support import drive

NOON = 1_718_452_800
FIX = {"time": NOON, "source": "gnss", "lat": 48, "lon": 11, "utc": NOON}


def test_traccars_three_encodings_give_the_same_fix(server):
    form = "lat=48&lon=11&speed=10&bearing=90&accuracy=5&timestamp="
    coords = {"latitude": 48, "longitude": 11, "speed": 5.144444, "heading": 90, "accuracy": 5}
    location = {"timestamp": "2024-06-15T12:00:00.000Z", "coords": coords}
    replies = [
        server.call("GET", f"/v1/traccar?id=t1&{form}{NOON}"),
        server.call("POST", f"/v1/traccar?deviceid=t2&{form}2024-06-15+12%3A00%3A00"),
        server.call("POST", "/v1/traccar", f"id=t3&{form}{NOON}000"),
        server.call("POST", "/v1/traccar", {"device_id": "t4", "location": location}),
    ]
    assert {(each.status, each.text) for each in replies} == {(200, "")}
    expected = FIX | {"speed": pytest.approx(5.144444), "course": 90, "accuracy": 5}
    for name in ("t1", "t2", "t3", "t4"):
        assert server.listed(name, "observations") == [expected]

    location |= {"mock": True, "coords": coords | {"speed": -1, "heading": -1}}
    server.call("POST", "/v1/traccar?device=t5", {"device_id": "t4", "location": location})
    assert server.listed("t5", "observations") == [FIX | {"accuracy": 5, "flags": "mock"}]


def test_traccars_cells_and_access_points_are_evidence(server):
    for second in range(20):
        heard = "cell=257,02,16,2224&wifi=00-14-22-01-23-45,-70"
        for name, lat in (("near", 59.35), ("far", 59.9)):
            query = f"id={name}&timestamp={NOON + second}&location={lat},18.07&{heard}"
            server.call("POST", f"/v1/traccar?{query}")
    assert (server.state("near"), server.state("far")) == ("trusted", "spoofed")
    server.call("POST", f"/v1/traccar?id=unplaced&{heard}")
    assert [row["rss"] for row in server.listed("unplaced", "observations")] == [-90, -70]


def test_gpslogger_supplies_the_network_and_a_repeat_counts_once(server):
    for fix in drive(40, (25, 40)):
        query = {"lat": fix.lat, "lon": fix.lon, "acc": fix.accuracy, "spd": 0.0, "hdop": ""}
        query |= {"prov": "gps" if fix.source == "gnss" else "network"}
        query |= {"time": f"2024-06-15T12:00:{fix.time:06.3f}Z", "timestamp": 1, "aid": "logger"}
        assert server.call("GET", f"/v1/gpslogger?{urlencode(query)}").status == 200
    assert server.call("POST", "/v1/gpslogger", urlencode(query)).status == 200
    assert server.state("logger") == "spoofed"
    assert [each["time"] - NOON for each in server.listed("logger", "verdicts")] == [*range(40)]


def test_owntracks_locations_are_used_and_other_messages_pass(server):
    location = {"_type": "location", "lat": 48, "lon": 11, "tst": NOON, "acc": 0, "tid": "aa"}
    named = {"X-Limit-U": "ann", "X-Limit-D": "phone"}
    replies = [
        server.call("POST", "/v1/owntracks", location | {"vel": 36, "source": "fused"}, named),
        server.call("POST", "/v1/owntracks?u=ann&d=phone", [{"_type": "lwt"}, location]),
        server.call(
            "POST",
            "/v1/owntracks",
            location | {"topic": "owntracks/ann/phone", "source": "network"},
        ),
        server.call("POST", "/v1/owntracks", {"_type": "status"}),
        server.call("POST", "/v1/owntracks", ""),
    ]
    assert {(each.status, each.text) for each in replies} == {(200, "[]")}
    network = {"time": NOON, "source": "network", "lat": 48, "lon": 11}
    assert server.listed("ann-phone", "observations") == [FIX | {"speed": 10}, FIX, network]


def test_sensor_logger_is_put_in_time_order_and_in_the_bodys_axes(server):
    def sample(name, after_s, **values):
        return {"name": name, "time": int((NOON + after_s) * 1e9), "accuracy": 3, "values": values}

    payload = [
        sample("gyroscope", 0.5, x=0.1, y=0.2, z=0.3),
        sample("accelerometer", 0.5, x=0, y=0, z=0),
        sample("totalacceleration", -0.5, x=1, y=2, z=9.8),
        sample("location", 0, latitude=48, longitude=11, horizontalAccuracy=4, bearing=-1),
    ]
    message = {"messageId": 0, "sessionId": "s", "deviceId": "pushing", "payload": payload}
    assert server.call("POST", "/v1/sensorlogger", message).status == 200
    assert server.listed("pushing", "observations") == [
        {"time": NOON - 0.5, "source": "motion", "ax": 2, "ay": 1, "az": -9.8},
        FIX | {"accuracy": 4},
        {"time": NOON + 0.5, "source": "motion", "gx": 0.2, "gy": 0.1, "gz": -0.3},
    ]


def test_sensor_loggers_fused_positions_are_kept_apart_from_its_gps_ones(server):
    def push(second, **latitudes):
        payload = [
            {"name": name, "time": NOON + second, "values": {"latitude": lat, "longitude": 11}}
            for name, lat in latitudes.items()
        ]
        payload.append({"name": "network", "time": NOON, "values": {"type": "wifi"}})
        reply = server.call("POST", "/v1/sensorlogger", {"deviceId": "apart", "payload": payload})
        assert (reply.status, reply.headers.get("gnss-pads-ignored")) == (200, None)

    push(0, location=47, locationgps=48, locationnetwork=49)
    push(1, location=47)
    stored = [(each["source"], each["lat"]) for each in server.listed("apart", "observations")]
    assert stored == [("fused", 47), ("gnss", 48), ("network", 49), ("fused", 47)]
    assert [each["lat"] for each in server.listed("apart", "verdicts")] == [48]


def test_a_traccar_server_forwards_fixes_networks_and_the_lack_of_a_fix(server):
    def forward(second, **members):
        times = {"fixTime": "2024-06-15T12:00:00.000+00:00", "deviceTime": NOON + second}
        position = {"latitude": 48, "longitude": 11, "valid": True, "accuracy": 0.0, **times}
        body = {"position": position | members, "device": {"id": 7, "uniqueId": "lorry"}}
        assert server.call("POST", "/v1/traccar", body).status == 200

    cell = {"mobileCountryCode": 257, "mobileNetworkCode": 2, "locationAreaCode": 16, "cellId": 9}
    forward(0, speed=10, attributes={"sat": 9}, network={"cellTowers": [cell]})
    forward(5, accuracy=800, attributes={"approximate": True}, network=None)
    forward(9, valid=False)
    assert server.listed("lorry", "observations") == [
        {"time": NOON, "source": "cell", "station": "257:2:16:9", "rss": -90},
        FIX | {"speed": pytest.approx(5.144444), "satellites": 9},
        {"time": NOON + 5, "source": "network", "lat": 48, "lon": 11, "accuracy": 800},
        {"time": NOON + 9, "source": "no_fix"},
    ]


def test_a_message_without_a_name_is_refused_so_that_the_app_keeps_it(server):
    reply = server.call("POST", "/v1/traccar?lat=48&lon=11")
    assert (reply.status, reply.json["detail"]) == (422, "device (or id) is missing")


def test_a_bad_item_costs_only_itself(server):
    location = {"_type": "location", "lat": 48, "lon": 11, "tst": NOON}
    reply = server.call("POST", "/v1/owntracks?u=partly", [location | {"lat": 99}, location])
    assert "lat must lie" in reply.headers["gnss-pads-ignored"]
    assert server.listed("partly", "observations") == [FIX]


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("traccar?id=x&lat=48", "", "lon is missing"),
        ("traccar?id=x&cell=1,2", "", "cell must be mcc,mnc,lac,cid[,dBm]"),
        ("traccar", {"device_id": "x", "location": {"coords": {}}}, "location.coords.latitude"),
        ("traccar", {"device_id": [], "location": 1}, "location must be an object"),
        ("gpslogger?device=x&lat=%25LAT&lon=11", "", "lat must be a number"),
        ("owntracks?u=x", {"_type": "encrypted"}, "encryption key"),
        ("sensorlogger", {"payload": [{"name": "gyroscope", "time": 1}]}, "payload[0].values.x"),
    ],
)
def test_a_bad_message_is_acknowledged_and_its_field_is_named(server, path, body, words):
    reply = server.call("POST", f"/v1/{path}", body)
    assert reply.status == 200
    assert words in reply.headers["gnss-pads-ignored"]
    assert server.call("GET", "/v1/devices/x").status == 404
