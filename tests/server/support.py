"""The real server as a process on a free loopback port, and what to send to it."""

import json
import math
import re
import subprocess
import sys
import time
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import gnss_pads as pads
from gnss_pads.api.promises import Promise, fulfil
from gnss_pads.io.writers.values import verdict_record
from gnss_pads.model.observations import FIX_RANGES, MOTION_COLUMNS, motion_table
from tests.methods.field.support import driving, during, scene

ADMIN, READER, WRITER, VAN = (f"{n}-0123456789abcdef" for n in ("admin", "reader", "writer", "van"))
TOKENS = f"# who may do what\nadmin {ADMIN}\nreader {READER}\ndevice {VAN} van 1\nwriter {WRITER}\n"
SERVE = [sys.executable, "-m", "gnss_pads", "serve"]


class Reply(NamedTuple):
    status: int
    headers: dict
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Server:
    def __init__(self, folder, *options, token=None):
        self.folder, self.token = Path(folder), token
        self.database = self.folder / "fleet.db"
        self._command = [*SERVE, "--port", "0", "--database", self.database, *options]
        self.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with (self.folder / "log.txt").open("w") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log)
        try:
            eventually(lambda: "Listening" in self.log or self.process.poll() is not None, 240)
            assert "Listening" in self.log, self.log
        except BaseException:
            self.kill()
            raise
        self.port = int(re.search(r"127\.0\.0\.1:(\d+)", self.log)[1])
        self.url = f"http://127.0.0.1:{self.port}"

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return (self.folder / "log.txt").read_text()

    def call(self, method, path, body=None, headers=(), token=...):
        token = self.token if token is ... else token
        headers = ({"Authorization": f"Bearer {token}"} if token else {}) | dict(headers)
        if isinstance(body, dict | list):
            body = json.dumps(body)
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=120)) as connection:
            connection.request(method, path, body.encode() if type(body) is str else body, headers)
            reply = connection.getresponse()
            return Reply(reply.status, dict(reply.getheaders()), reply.read().decode())

    def post(self, device, body, **options):
        return self.call("POST", path_of(device, "/observations"), body, **options)

    def send(self, device, rows, size=None):
        """Return the verdicts on rows, which go in batches of this size."""
        verdicts, size = [], size or len(rows)
        for start in range(0, len(rows), size):
            reply = self.post(device, rows[start : start + size])
            assert reply.status == 200, reply.text
            verdicts += reply.json["verdicts"]
        return verdicts

    def state(self, device):
        return self.call("GET", path_of(device)).json["state"]

    def listed(self, device, what, limit=1000):
        items, after = [], 0
        while after is not None:
            page = self.call("GET", path_of(device, f"/{what}?limit={limit}&after={after}")).json
            items, after = items + page[what], page["next"]
        return items

    def stored_bytes(self):
        return b"".join(path.read_bytes() for path in self.folder.glob("fleet.db*"))


def path_of(device, rest=""):
    return f"/v1/devices/{quote(device, safe='')}{rest}"


def eventually(condition, patience_s=60):
    deadline = time.monotonic() + patience_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def native(observations):
    """Return observations as the rows of the API."""
    rows = []
    for each in observations:
        if isinstance(each, pads.Motion):
            for stamp, values in zip(each.time.tolist(), motion_table(each).tolist(), strict=True):
                known = zip(MOTION_COLUMNS, values, strict=True)
                fields = {name: value for name, value in known if not math.isnan(value)}
                rows.append({"time": stamp, "source": "motion", **fields})
        elif isinstance(each, pads.Scan):
            head = {"time": each.time, "source": each.source}
            rows += [head | {"station": name, "rss": rss} for name, rss in each.rss.items()]
        else:
            fields = {name: getattr(each, name) for name in ("time", "source", *FIX_RANGES)}
            fields["flags"] = ";".join(each.flags) or None
            rows.append({name: value for name, value in fields.items() if value is not None})
    return rows


def verdict_on(judge, row, received=0.0, has_own_clock=True):
    _, given = judge.begin(row, received, has_own_clock)
    return fulfil([given])[0] if isinstance(given, Promise) else given


def detected(observations, **options):
    return [verdict_record(each) for each in pads.detect(observations, **options)]


def drive(seconds, spoofed=(0, 0), seed=0):
    """Return GNSS each second and Wi-Fi every five. GNSS is 2 km off while it is spoofed."""
    return scene(seconds, truth=driving, gnss=during(*spoofed, 2000j), seed=seed)


def between(rows, start, end):
    return [row for row in rows if start <= row["time"] < end]
