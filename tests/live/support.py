"""`watch` as a process, with its output read as it comes."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from queue import Queue

PATIENCE_S = 120  # the first run compiles


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def connected(port):
    deadline = time.monotonic() + PATIENCE_S
    while True:
        try:
            return socket.create_connection(("127.0.0.1", port), PATIENCE_S)
        except ConnectionRefusedError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)


class Output:
    def __init__(self, pipe):
        self._lines = Queue()
        threading.Thread(target=self._read, args=(pipe,), daemon=True).start()

    def _read(self, pipe):
        for line in pipe:
            self._lines.put(line.decode())
        self._lines.put(None)

    def line(self):
        return self._lines.get(timeout=PATIENCE_S)

    def until(self, text):
        while text not in (line := self.line() or _ended(text)):
            pass
        return line

    def rest(self):
        return list(iter(self.line, None))


def _ended(text):
    raise AssertionError(f"the output ended before {text!r}")


class Watch:
    def __init__(self, *arguments):
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
        self.process = subprocess.Popen(
            [sys.executable, "-m", "gnss_pads", "watch", *map(str, arguments)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
        )
        self.out, self.err = Output(self.process.stdout), Output(self.process.stderr)

    def send(self, text):
        self.process.stdin.write(text.encode())
        self.process.stdin.flush()

    def verdict(self):
        return json.loads(self.out.line())

    def interrupt(self):
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(PATIENCE_S)
