"""A request's body as JSON, as a form, or as a batch of native observations."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator
from typing import Any
from urllib.parse import parse_qsl

from pydantic_core import from_json

from gnss_pads.io.tabular.delimited import Header
from gnss_pads.io.writers.native import NATIVE_COLUMNS
from gnss_pads.server.refusals import RefusalError, malformed
from gnss_pads.server.rows import Batch, Row, native_row

MOST_FORM_FIELDS = 1000
LONGEST_LIST = 40_000  # an app's message also holds what is no observation
LONGEST_HEADER = 4096  # characters
_COLUMNS = {name: name for name in NATIVE_COLUMNS}


def decoded(body: bytes) -> str:
    try:
        return body.decode().removeprefix("\ufeff").strip()
    except UnicodeDecodeError:
        raise RefusalError(400, "the body is not text in UTF-8") from None


def is_json(text: str) -> bool:
    """Clients often state the wrong Content-Type, so the content decides, as it does for files."""
    return text.startswith(("{", "["))


def json_of(text: str) -> Any:
    try:
        return from_json(text)
    except ValueError:  # the slower parser takes a little more, and tells what is wrong
        pass
    try:
        return json.loads(text)
    except RecursionError:
        raise RefusalError(400, "the body's JSON is nested too deep") from None
    except ValueError as error:
        raise RefusalError(400, f"the body is not valid JSON: {error}") from None


def object_at(value: object, field: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise malformed(field, "is missing" if value is None else "must be an object")
    return value


def list_at(value: object, field: str) -> list[Any]:
    if not isinstance(value, list):
        raise malformed(field, "is missing" if value is None else "must be a list")
    if len(value) > LONGEST_LIST:
        raise RefusalError(413, f"{field} has more than {LONGEST_LIST:,} items")
    return value


def form_of(text: str) -> list[tuple[str, str]]:
    try:
        return parse_qsl(text, max_num_fields=MOST_FORM_FIELDS)
    except ValueError:
        raise RefusalError(413, f"there are more than {MOST_FORM_FIELDS} parameters") from None


def native_batch(body: bytes) -> Batch:
    return Batch(_native_rows(body))


def _native_rows(body: bytes) -> Iterator[Row]:
    if not is_json(text := decoded(body)):
        yield from _csv_rows(text)
        return
    document = json_of(text)
    if isinstance(document, dict):
        is_single = "observations" not in document and not document.keys().isdisjoint(_COLUMNS)
        document = [document] if is_single else document.get("observations")
    for i, each in enumerate(list_at(document, "observations")):
        where = f"observations[{i}]"
        yield native_row(object_at(each, where), where + ".")


def _csv_rows(text: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    header = Header.of(lines.readline()[:LONGEST_HEADER].rstrip("\n"), _COLUMNS)
    if header is None:
        raise RefusalError(
            400, "the body is neither JSON nor CSV whose first line names time and source"
        )
    reader = csv.reader(filter(str.strip, lines), delimiter=header.delimiter)
    try:
        for count, cells in enumerate(reader, start=1):
            where = f"row {count}: "
            if any(cells[len(header.names) :]):
                raise malformed(f"{where}it", "has more fields than the header")
            given = {name: cell for name, cell in zip(header.names, cells, strict=False) if cell}
            yield native_row(given, where)
    except csv.Error as error:
        raise RefusalError(400, f"the body is not valid CSV: {error}") from None
