"""Tell another server of each change of state. Its URL may be a secret, and is never shown."""

from __future__ import annotations

import base64
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib.parse import unquote, urlsplit

from gnss_pads.io.outbox import Fault
from gnss_pads.model.errors import InputError

TIMEOUT_S = 5.0


class Webhook:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self._host, self._port = parts.hostname or "", parts.port
            self._connection = {"http": HTTPConnection, "https": HTTPSConnection}[parts.scheme]
            if not (self._host and url.isascii() and url.isprintable()) or " " in url:
                raise ValueError
        except (ValueError, KeyError):
            raise InputError("--webhook takes a URL that starts with http:// or https://") from None
        self._target = (parts.path or "/") + f"?{parts.query}" * bool(parts.query)
        self._headers = {"Content-Type": "application/json", "User-Agent": "gnss-pads"}
        if parts.username is not None:
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"

    def __call__(self, body: str) -> Fault | None:
        try:
            with closing(self._connection(self._host, self._port, timeout=TIMEOUT_S)) as link:
                link.request("POST", self._target, body.encode(), self._headers)
                status = link.getresponse().status
        except (OSError, HTTPException, ValueError) as error:
            return Fault(type(error).__name__)
        # After any other refusal, it would say the same again.
        is_final = status < 500 and status not in (408, 429)
        return None if 200 <= status < 300 else Fault(f"status {status}", is_final)
