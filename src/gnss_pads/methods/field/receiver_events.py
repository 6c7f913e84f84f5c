"""What may happen to a receiver between two fixes. `receiver` says how likely each thing is."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

from gnss_pads.methods.field.events import (
    ANY_SIZE_TAIL,
    ERROR_TAIL,
    SURGE,
    Event,
    EventTable,
    Kick,
    Terms,
)
from gnss_pads.methods.field.state import (
    APART,
    BLIND,
    COUPLED,
    CREEPING,
    DETACHED,
    DRIFTING,
    ECHO,
    FROZEN,
    GENUINE,
    HELD,
    KIND,
    MOUNT,
    OFFSET,
    OFFSET_RATE,
    POSITION,
    SHIFTED,
    STALE,
    STEADY,
    SWAYING,
    VELOCITY,
    WANDER,
    bias_of,
)

OUTLIER_TAIL = 0.25  # a little lighter than an attack's, so that a larger jump scores higher
MISPLACED_TAIL = 4.0  # for each source that would have to be wrong

# What a fix measures.
_TIED = {POSITION: 1, OFFSET: 1, WANDER: 1}
_OWN = {OFFSET: 1, WANDER: 1}
# How the state changes.
_DETACH: dict[int, Terms] = {
    OFFSET: {POSITION: 1, OFFSET: 1},
    OFFSET_RATE: {VELOCITY: 1, OFFSET_RATE: 1},
}
_STOP: dict[int, Terms] = _DETACH | {OFFSET_RATE: {}}
_RETURN: dict[int, Terms] = {OFFSET: {}, OFFSET_RATE: {}}
_ABSORB: dict[int, Terms] = _RETURN | {POSITION: _DETACH[OFFSET], VELOCITY: _DETACH[OFFSET_RATE]}
_HALT: dict[int, Terms] = {VELOCITY: {}}

_SURGE = Kick({VELOCITY: 1}, SURGE)
_STANDING = Kick({VELOCITY: 1}, "creep")
_JUMP = Kick({OFFSET: 1}, "jump", ANY_SIZE_TAIL)
_NEW_COURSE = Kick({OFFSET_RATE: 1}, "new_course")


@cache
def receiver_events(sources: int) -> EventTable:
    events = (*_errors(), *_lapses(sources), *_attacks(), *_changes())
    return EventTable(events, bias_of(sources), (VELOCITY, OFFSET_RATE))


def _is(kind: int) -> tuple[int, int]:
    return KIND | ECHO, kind


def _to(kind: int) -> tuple[int, int]:
    return KIND | APART, kind | (APART if kind == STALE or kind >= FROZEN else 0)


def _errors() -> Iterator[Event]:
    """Things go on as they were, but for the errors that true and false signals share."""
    for apart, view, rate in ((0, _TIED, VELOCITY), (APART, _OWN, OFFSET_RATE)):
        clear, echoing = (APART | ECHO, apart), (APART | ECHO, apart | ECHO)
        surge, echo = Kick({rate: 1}, SURGE), Kick({WANDER: 1}, "echo", ERROR_TAIL)
        yield Event(clear, "calm", view)
        yield Event(clear, "hard", view, kick=surge)
        yield Event(clear, "outlier", view, leap=Kick({}, "echo", OUTLIER_TAIL))
        yield Event(clear, "echo", view, echoing, leap=echo)
        yield Event(echoing, "echo_calm", view)
        yield Event(echoing, "echo_hard", view, kick=surge)
        yield Event(
            echoing, "echo_ends", view, clear, {WANDER: {}}, kick=Kick({WANDER: 1}, "wander")
        )

        coupled, loose = (APART | COUPLED, apart | COUPLED), (APART | COUPLED, apart)
        yield Event(coupled, "uncouple", view, loose, kick=surge)
        yield Event(loose, "recouple", view, coupled, {MOUNT: {}}, kick=Kick({MOUNT: 1}, "mount"))


def _lapses(sources: int) -> Iterator[Event]:
    """An honest receiver errs for a while, or is right where the estimate was wrong."""
    genuine = _is(GENUINE)
    yield Event(genuine, "sway", _TIED, _to(SWAYING), kick=Kick({OFFSET_RATE: 1}, "wander"))
    yield Event(genuine, "lurch", _TIED, _to(SWAYING), kick=Kick({OFFSET_RATE: 1}, "echo"))
    yield Event((KIND, SWAYING), "sway_ends", _TIED, _to(GENUINE), _RETURN)
    # What looked like a sway was the device's own manoeuvre.
    yield Event((KIND, SWAYING), "swerve", _TIED, _to(GENUINE), _ABSORB)
    yield Event(genuine, "stale", _OWN, _to(STALE), _STOP)
    yield Event((KIND, STALE), "stale_ends", _TIED, _to(GENUINE), _RETURN)
    yield Event((KIND, STALE), "stale_ends", _TIED, _to(GENUINE), _RETURN, kick=_SURGE)

    misplaced = {POSITION: 1} | {bias_of(slot): -1 for slot in range(sources)}
    tail = MISPLACED_TAIL * max(sources, 1)
    yield Event(genuine, "misplaced", _TIED, leap=Kick(misplaced, tail=tail))
    yield Event(genuine, "false_start", _TIED, leap=Kick({POSITION: 1}, "echo", ANY_SIZE_TAIL))
    yield Event((KIND | COUPLED, GENUINE | COUPLED), "reverse", _TIED, change={MOUNT: {MOUNT: -1}})
    yield Event(genuine, "halt", _TIED, change=_HALT, kick=_STANDING)
    yield Event(genuine, "fast", _TIED, kick=Kick({VELOCITY: 1}, "fast"))


def _attacks() -> Iterator[Event]:
    genuine = _is(GENUINE)
    yield Event(genuine, "jump", _TIED, _to(SHIFTED), leap=_JUMP)
    yield Event(genuine, "jump_halt", _TIED, _to(SHIFTED), _HALT, _JUMP, _STANDING)
    yield Event(genuine, "jump", _OWN, _to(DETACHED), _DETACH, _JUMP, _NEW_COURSE)
    yield Event(genuine, "creep", _TIED, _to(CREEPING), kick=Kick({OFFSET_RATE: 1}, "creep"))
    yield Event(genuine, "drift", _TIED, _to(DRIFTING), kick=Kick({OFFSET_RATE: 1}, "drift"))
    yield Event(genuine, "freeze", _OWN, _to(FROZEN), _STOP)
    yield Event(genuine, "hold", _OWN, _to(HELD), _STOP)
    yield Event(genuine, "lead_walker", _OWN, _to(STEADY), _DETACH)
    yield Event(genuine, "lead_stander", _OWN, _to(STEADY), _DETACH | _HALT)
    yield Event(genuine, "detach", _OWN, _to(DETACHED), _DETACH)
    yield Event(genuine, "detach", _OWN, _to(DETACHED), _DETACH, kick=_NEW_COURSE)
    # What looked like an echo has come to stay.
    yield Event(
        (KIND | ECHO, GENUINE | ECHO),
        "echo_stays",
        _TIED,
        _is(SHIFTED),
        {OFFSET: {WANDER: 1}, WANDER: {}},
        kick=Kick({WANDER: 1, OFFSET: -1}, "wander"),
    )


def _changes() -> Iterator[Event]:
    """An attack changes, or ends."""
    tied = [_is(kind) for kind in (SHIFTED, CREEPING, DRIFTING)]
    apart = (APART | ECHO, APART)
    yield Event(tied[0], "change", _TIED, _to(CREEPING), kick=Kick({OFFSET_RATE: 1}, "creep"))
    yield Event(tied[0], "rejump", _TIED, leap=_JUMP._replace(sigma="far"))
    yield Event(apart, "rejump", _OWN, leap=_JUMP, kick=_NEW_COURSE)
    for given in tied:
        yield Event(given, "change", _OWN, _to(DETACHED), _DETACH)
    yield Event(_is(STEADY), "change", _OWN, _to(DETACHED))
    yield Event(_is(FROZEN), "change", _OWN, _to(HELD))

    for chance, kinds in (
        ("sharp_end", (FROZEN, HELD, STEADY)),
        ("small_end", (SHIFTED, CREEPING)),
        ("vague_end", (DRIFTING, DETACHED, BLIND)),
    ):
        for kind in kinds:
            yield Event(_is(kind), chance, _TIED, _to(GENUINE), _RETURN)
    roughly = Kick({POSITION: 1}, "echo", ERROR_TAIL)
    for given in (*tied, apart):
        yield Event(given, "rough_end", _TIED, _to(GENUINE), _RETURN, roughly, _SURGE)
