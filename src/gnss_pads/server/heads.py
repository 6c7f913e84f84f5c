"""A request's line and headers, whichever parser has read them."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

from starlette.types import Scope

LONGEST_HEAD = 8192  # bytes

_HEAD = re.compile(
    rb"(GET|POST) (/[!\"$->@-~]*+)(?:\?([!\"$-~]*+))? HTTP/1\.1((?:\r\n[\w-]++:[ -~]*+)++)\r\n\r\n"
)
_LENGTH = re.compile(rb"\r\ncontent-length: *+(\d{1,9}) *+\r\n", re.IGNORECASE)
_DIGITS = re.compile(rb"\d{1,9}")
_NOT_PLAIN = frozenset(("transfer-encoding", "content-encoding", "expect", "upgrade"))


class Head(NamedTuple):
    method: str
    path: str
    query: bytes
    headers: dict[str, str]  # by their names in lower case

    @classmethod
    def of(cls, scope: Scope) -> Head:
        headers = {n.decode("latin-1"): value.decode("latin-1") for n, value in scope["headers"]}
        return cls(scope["method"], scope["path"], scope["query_string"], headers)


class HeadReader:
    """Reads those heads of one connection that leave just one way to tell where the body ends.

    A device mostly repeats its head but for the length, so the last one is kept.
    """

    def __init__(self) -> None:
        self._last: Head | None = None
        self._before = self._after = b""  # its bytes around the length

    def read(self, data: bytes) -> tuple[Head | None, int, int]:
        """Return it without its Content-Length, and where the body starts and ends."""
        if (
            self._last
            and data.startswith(self._before)
            and (digits := _DIGITS.match(data, len(self._before)))
            and data.startswith(self._after, digits.end())
        ):
            start = digits.end() + len(self._after)
            return self._last, start, start + int(digits[0])
        if not (found := _HEAD.match(data, 0, LONGEST_HEAD)) or not (head := _plain(found)):
            return None, 0, 0
        start = found.end()
        if head.headers.pop("content-length", None) is None:
            return head, start, start
        if not (length := _LENGTH.search(data, 0, start)):
            return None, 0, 0
        self._last = head
        self._before, self._after = data[: length.start(1)], data[length.end(1) : start]
        return head, start, start + int(length[1])


def _plain(found: re.Match[bytes]) -> Head | None:
    method, path, query, lines = found.groups(b"")
    fields = [line.partition(":") for line in lines.decode().split("\r\n")[1:]]
    headers = {name.lower(): value.strip() for name, _, value in fields}
    if (
        len(headers) == len(fields)
        and _NOT_PLAIN.isdisjoint(headers)
        and headers.get("connection", "close").lower() in ("close", "keep-alive")
    ):
        return Head(method.decode(), unquote(path.decode()), query, headers)
    return None
