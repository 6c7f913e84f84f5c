import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gnss_pads.evaluation.devices import Device, Imu, Odometry, Radio
from gnss_pads.evaluation.simulator import simulate
from tests.report.conftest import browser  # noqa: F401 - a fixture
from tests.server.support import ADMIN, TOKENS, Server
from tests.support import jump


@pytest.fixture(scope="session")
def scanning_car():
    radios = (Radio("wifi", 20.0, 100.0), Radio("cell", 43.0, 500.0))
    car = Device(radios=radios, odometry=Odometry(), imu=Imu(rate_hz=10))
    return simulate(car, 40, seed=1, attack=jump(20, 32, 400j))


@pytest.fixture(scope="session")
def stations(tmp_path_factory, scanning_car):
    path = tmp_path_factory.mktemp("stations") / "stations.csv"
    with path.open("w") as file:
        scanning_car.stations.write(file)
        file.write("00:14:22:01:23:45,59.35,18.07,\n257:2:16:2224,59.351,18.07,\n")
    return path


@pytest.fixture(scope="session")
def neighbour():
    """Another site on loopback: it serves a blank page, and receives webhooks."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.answer(200)

        def do_POST(self):
            change = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            site.heard.append((self.path, change))
            statuses = site.statuses.get(change["device"])
            self.answer(statuses.pop(0) if statuses else 200)

        def answer(self, status):
            self.send_response(status)
            self.send_header("Content-Type", "text/html")
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.heard, site.statuses, site.url = [], {}, f"http://127.0.0.1:{site.server_port}"
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        yield site
        site.shutdown()


@pytest.fixture(scope="session")
def server(tmp_path_factory, stations, neighbour):
    """Shared, and without tokens: give each test's devices names of their own."""
    options = "--stations", stations, "--webhook", f"{neighbour.url}/hook?key=hidden"
    with Server(tmp_path_factory.mktemp("open"), *options) as running:
        yield running
    assert "Traceback" not in running.log


@pytest.fixture(scope="session")
def guarded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guarded")
    (folder / "tokens").write_text(TOKENS)
    with Server(folder, "--tokens", folder / "tokens", token=ADMIN) as running:
        yield running
    assert "Traceback" not in running.log
