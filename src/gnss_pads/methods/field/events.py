"""Tables of events, written as equations between the state's plane vectors."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import NamedTuple, TypeAlias

import numpy as np

from gnss_pads.observations import Floats
from gnss_pads.stages.mixture import Events

# A sum of plane vectors of the state: each one's index and factor.
Terms: TypeAlias = Mapping[int, float]
Bits: TypeAlias = tuple[int, int]  # a mask, and the label's bits under it

# Student's degrees of freedom. Near 0, each order of magnitude is as likely as the next.
ANY_SIZE_TAIL, ERROR_TAIL = 0.15, 3.0
SURGE = "surge"  # as a kick's sigma: the hardest manoeuvre that the hypothesis allows


class Kick(NamedTuple):
    """A random plane vector. With a `tail` it is heavy-tailed, and must move z one to one."""

    moves: Terms  # nothing, if it hits this measurement alone
    sigma: str = "none"
    tail: float = 0.0


@dataclass(frozen=True)
class Event:
    """Something that may have happened. Its chance and sigmas are named here and given later."""

    given: Bits
    chance: str
    view: Terms  # what is measured
    becomes: Bits = (0, 0)
    change: Mapping[int, Terms] = field(default_factory=dict)
    leap: Kick = Kick({})  # noqa: RUF009 (immutable)
    kick: Kick = Kick({})  # noqa: RUF009


class EventTable:
    """Events as arrays. Each of the `velocities` is the rate of the vector before it."""

    def __init__(self, events: Iterable[Event], size: int, velocities: tuple[int, ...]) -> None:
        listed = list(events)
        self._chances = itemgetter(*(event.chance for event in listed))
        self._sigmas = itemgetter(*(k.sigma for event in listed for k in (event.leap, event.kick)))
        self._kicks_per_s = np.zeros((len(listed), size, 4))
        self._view_per_s = np.zeros((len(listed), 2, size))
        self._fixed = fixed = Events(
            rule=np.array([(*each.given, ~each.becomes[0], each.becomes[1]) for each in listed]),
            prior=np.empty(0),
            change=np.array([_change(each.change, size) for each in listed]),
            changes=np.array([bool(each.change) for each in listed]),
            kicks=np.ascontiguousarray([_columns(each, size) for each in listed]),
            sigma=np.empty(0),
            tail=np.array([each.leap.tail for each in listed]),
            transient=np.array([not each.leap.moves for each in listed]),
            surging=np.array([each.kick.sigma == SURGE for each in listed]),
            view=np.array([_rows(each.view, size) for each in listed]),
        )
        self._usual_kicks = (0.0, fixed.kicks)
        for index in velocities:
            rate, place = slice(index, index + 2), slice(index - 2, index)
            self._kicks_per_s[:, place] = fixed.kicks[:, rate]
            self._view_per_s[:, :, rate] = fixed.view[:, :, place]

    def events(
        self, chances: Mapping[str, float], sigmas: Mapping[str, float], push_s: float, age_s: float
    ) -> Events:
        """Fill in the table, for kicks `push_s` before a measurement that is `age_s` old."""
        sizes = {"none": 0.0, SURGE: 1.0, **sigmas}
        fixed = self._fixed
        return fixed._replace(
            prior=np.array(self._chances(chances)),
            kicks=self._kicks(push_s),
            sigma=np.array(self._sigmas(sizes)).reshape(-1, 2),
            view=fixed.view - age_s * self._view_per_s if age_s else fixed.view,
        )

    def _kicks(self, push_s: float) -> Floats:
        usual = self._usual_kicks  # one read and one write, as threads share the table
        if usual[0] != push_s:
            usual = self._usual_kicks = (push_s, self._fixed.kicks + push_s * self._kicks_per_s)
        return usual[1]


def _rows(terms: Terms, size: int) -> Floats:
    rows = np.zeros((2, size))
    for index, factor in terms.items():
        rows[0, index] = rows[1, index + 1] = factor
    return rows


def _columns(event: Event, size: int) -> Floats:
    return np.vstack([_rows(event.leap.moves, size), _rows(event.kick.moves, size)]).T


def _change(equations: Mapping[int, Terms], size: int) -> Floats:
    change = np.eye(size)
    for index, terms in equations.items():
        change[index : index + 2] = _rows(terms, size)
    return change
