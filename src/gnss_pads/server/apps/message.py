"""What the apps' protocols have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from gnss_pads.model.observations import FIX_RANGES, GNSS, is_independent
from gnss_pads.server.refusals import RefusalError
from gnss_pads.server.rows import Batch, Row, seconds, text

T = TypeVar("T")

UNSTATED_RSS_DBM = -90.0  # a middling signal from a cell
ZERO_IS_UNKNOWN = ("accuracy", "speed", "course", "altitude", "vertical_accuracy", "satellites")


class Message(NamedTuple):
    query: list[tuple[str, str]]
    headers: Mapping[str, str]
    text: str
    received: float
    ignored: list[str]  # why parts of it were of no use

    def each(self, items: Iterable[T], rows: Callable[[int, T], Iterable[Row]]) -> Iterator[Row]:
        """Yield the items' rows. A bad item costs only itself."""
        for i, item in enumerate(items):
            try:
                yield from list(rows(i, item))
            except RefusalError as error:
                self.ignored.append(str(error))


class Upload(NamedTuple):
    name: object  # the app's own name for the device, unchecked; None if it gave none
    batch: Batch
    is_forwarded: bool = False  # by a server, so the token is not the device's own


def upload(name: object, rows: Iterable[Row], *, is_sorted_first: bool = False) -> Upload:
    """No app has a clock that is safe from GNSS, so a message's order is kept where it has one."""
    return Upload(name, Batch(rows, has_own_clock=False, is_sorted_first=is_sorted_first))


def source_of(provider: object, field: str) -> str:
    """A fused or unstated position is all that such an app offers, so it is judged as GNSS."""
    name = text(provider, field).lower()
    return name if is_independent(name) else GNSS


def position(time: object, field: str, received: float, source: str, fields: dict[str, Any]) -> Row:
    """The time that a GNSS fix reports is its stamp, and also its claim."""
    if (stamp := seconds(time, field)) is None:
        return Row(received, source, fields)
    is_claim = source == GNSS and stamp >= FIX_RANGES["utc"][0]
    return Row(stamp, source, fields | {"utc": stamp} if is_claim else fields)


def without_zeros(fields: dict[str, Any], *names: str) -> dict[str, Any]:
    """Android gives 0 for what it does not know."""
    return {name: value for name, value in fields.items() if value or name not in names}
