"""What a receiver's messages say about one moment."""

from __future__ import annotations

from dataclasses import dataclass, field

from gnss_pads.io.receiver.satellites import Signals


@dataclass(slots=True)
class Epoch:
    """`reported` is the receiver's own time in seconds; `stamp` is a logger's."""

    line: int
    reported: float | None
    stamp: float | None
    places: dict[str, tuple[float, float]] = field(default_factory=dict)  # by kind of message
    place: tuple[float, float] | None = None
    digits: int = -1
    finest: dict[str, tuple[float, float]] = field(default_factory=dict)  # with so many digits
    voids: set[str] = field(default_factory=set)  # the kinds of message that said "no fix"
    values: dict[str, float | None] = field(default_factory=dict)
    heights: dict[str, float] = field(default_factory=dict)  # by datum, the preferred one first
    sky: Signals = b""
    flags: set[str] = field(default_factory=set)
    is_2d: bool = False
    counted: int | None = None  # satellites, by a message that has a field for them
    is_reckoned: bool = False
    has_quality: bool = False  # GGA states a fix and its satellites, which outranks a mode letter
    is_firm: bool = False  # some message vouches for it, with enough satellites if it counts them
