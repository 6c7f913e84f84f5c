"""Containers that thin out as they fill."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Generic, TypeVar

T = TypeVar("T")

FEWEST_BUCKETS = 1000  # about one for each pixel of a timeline
HEADROOM = 0.75  # thin to this share of the limit, so that thinning is rare


class Thinned(Generic[T]):
    """A sequence that keeps every item up to a limit, and past it the telling ones.

    Items are then cut into buckets of equal count. In each bucket, every kind of item keeps
    its first, its last, and the highest by each measure. No kind is ever lost, so thousands of
    kinds can carry the sequence past its limit.
    """

    def __init__(
        self,
        limit: int,
        kind: Callable[[T], Hashable],
        measures: Sequence[Callable[[T], float]] = (),
    ) -> None:
        self._limit, self._kind, self._measures = limit, kind, measures
        self._items: dict[int, T] = {}  # by their place among all that were added
        self._added = 0
        self._bucket = 1

    def __iter__(self) -> Iterator[T]:
        return iter(self._items.values())

    def add(self, item: T) -> None:
        self._items[self._added] = item
        self._added += 1
        if len(self._items) > self._limit:
            self._thin()
            while (
                len(self._items) > HEADROOM * self._limit
                and self._added > FEWEST_BUCKETS * self._bucket
            ):
                self._bucket *= 2
                self._thin()
            self._limit = max(self._limit, round(len(self._items) / HEADROOM))

    def _thin(self) -> None:
        groups: defaultdict[Hashable, list[int]] = defaultdict(list)
        for place, item in self._items.items():
            groups[place // self._bucket, self._kind(item)].append(place)
        kept: set[int] = set()
        for places in groups.values():
            kept.update((places[0], places[-1]))
            for measure in self._measures if len(places) > 2 else ():
                values = [measure(self._items[place]) for place in places]
                kept.add(places[values.index(max(values))])
        self._items = {place: self._items[place] for place in sorted(kept)}


class Spans:
    """The stretches of time in which something was present. Past a limit, near ones join."""

    def __init__(self, limit: int, gap_s: float) -> None:
        self._limit = limit
        self.gap_s = gap_s  # a shorter silence does not end a span
        self.spans: list[tuple[float, float]] = []

    def add(self, start: float, end: float) -> None:
        self._join(start, end)
        while len(self.spans) > self._limit:
            self.gap_s *= 2
            spans, self.spans = self.spans, []
            for span in spans:
                self._join(*span)

    def _join(self, start: float, end: float) -> None:
        if self.spans and start - self.spans[-1][1] <= self.gap_s:
            self.spans[-1] = self.spans[-1][0], max(end, self.spans[-1][1])
        else:
            self.spans.append((start, end))
