"""A request's line and headers, whichever parser has read them."""

from __future__ import annotations

from typing import NamedTuple

from starlette.types import Scope


class Head(NamedTuple):
    method: str
    path: str
    query: bytes
    headers: dict[str, str]  # by their names in lower case

    @classmethod
    def of(cls, scope: Scope) -> Head:
        headers = {n.decode("latin-1"): value.decode("latin-1") for n, value in scope["headers"]}
        return cls(scope["method"], scope["path"], scope["query_string"], headers)
