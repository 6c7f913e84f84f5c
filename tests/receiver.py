"""A receiver of notifications on loopback, as Apprise's json:// posts them."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cr3t-topic"


@contextmanager
def notification_receiver():
    """It answers with its `status`, once its `is_open` is set, and keeps what it took."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            post = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = site.status
            site.attempts += 1
            site.is_open.wait()
            site.posts += [post] * (status == 200)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        site.posts, site.attempts, site.status, site.is_open = [], 0, 200, threading.Event()
        site.url = f"json://user:{SECRET}@127.0.0.1:{site.server_port}/{SECRET}"
        site.told = lambda device="": [
            news
            for name, _, news in (each["title"].partition(": ") for each in site.posts)
            if device in ("", name)
        ]
        site.is_open.set()
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        yield site
        site.is_open.set()
        site.shutdown()
