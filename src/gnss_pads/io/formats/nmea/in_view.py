"""GSV and GSA sentences gathered into whole lists of the satellites in view."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TypeAlias

from gnss_pads.io.formats.nmea.gsv import TALKERS, Part, value
from gnss_pads.io.formats.nmea.sentences import Fields
from gnss_pads.io.receiver.satellites import (
    Signals,
    Skies,
    column,
    identify,
    mean_cn0,
    with_column,
)
from gnss_pads.model.sky import (
    BEIDOU,
    CN0,
    CONSTELLATION,
    GALILEO,
    GLONASS,
    GPS,
    NAVIC,
    NUMBER,
    QZSS,
    USED,
)

MOST_GROUPS, MOST_PARTS = 50, 32  # seven constellations on four bands need half of either
GSA_SLOTS = 12
CN0_EPOCHS = 25  # for which a GSV counts towards the fixes' mean C/N0

_SYSTEM_IDS = {"1": GPS, "2": GLONASS, "3": GALILEO, "4": BEIDOU, "5": QZSS, "6": NAVIC}

_Key: TypeAlias = tuple[str, str, int | None]  # talker, signal id, and a GN list's constellation
# By talker, part and signal id: the number of fixes before it, and what it lists.
_Sentences: TypeAlias = dict[tuple[str, float, str], tuple[int, Signals]]


@dataclass(slots=True)
class _Group:
    """The sentences that count each other: 1 of 3, 2 of 3, 3 of 3."""

    total: float
    last: float = 0
    parts: dict[float, Signals] = field(default_factory=dict)


class InView:
    """Gives a list only once it is whole, since the rest of one could pass for a jammed sky."""

    def __init__(self) -> None:
        self._skies = Skies()
        self._groups: dict[_Key, _Group] = {}
        self._expected: set[_Key] = set()  # the groups of the last list
        self._filling: dict[str, _Group] = {}  # by talker
        self._used: set[tuple[int, int]] = set()
        self._listed: dict[float, bool] = {}  # by constellation: its GSA had room for them all
        self._is_gsa_over = False
        self._of_last_list: _Sentences = {}
        self._recent: _Sentences = {}  # since then
        self._fixes = 0

    def take_gsv(self, sentence: Part) -> None:
        (talker, signal_id, total, part), signals = sentence
        if len(self._recent) >= MOST_GROUPS * MOST_PARTS:
            self._recent = {}
        if part >= 0:
            self._recent[talker, part, signal_id] = self._fixes, signals
        if not 1 <= part <= total <= MOST_PARTS:
            return
        group = self._filling.get(talker)
        if group and total == group.total and part == group.last and signals == group.parts[part]:
            return  # a multiplexer passed it on twice
        if group is None or total != group.total or part <= group.last:
            constellation = (
                int(column(signals, CONSTELLATION)[0]) if talker == "GN" and signals else None
            )
            group = self._begin((talker, signal_id, constellation), total)
        group.parts[part], group.last = signals, part

    def _begin(self, key: _Key, total: float) -> _Group:
        if key in self._groups:  # the next list has begun, so what the last one lacks is lost
            self._groups = {k: g for k, g in self._groups.items() if len(g.parts) == g.total}
            self._expected.intersection_update(self._groups)
        if len(self._groups) >= MOST_GROUPS or len(self._filling) >= MOST_GROUPS:
            self._groups, self._filling = {}, {}
        group = self._groups[key] = self._filling[key[0]] = _Group(total)
        return group

    def take_gsa(self, talker: str, f: Fields) -> None:
        if len(f) not in (18, 19):
            return
        if self._is_gsa_over:
            self._used, self._listed, self._is_gsa_over = set(), {}, False
        system = _SYSTEM_IDS.get(f[18] if len(f) > 18 else "", TALKERS.get(talker))
        used = [each for name in f[3:15] if name and (each := identify(value(name), system))]
        self._used.update(used)
        self._listed |= {constellation: len(used) < GSA_SLOTS for constellation, _ in used}

    def take(self) -> Signals | None:
        """At a sentence with a position or its lack: return a new list, if one is whole."""
        self._is_gsa_over = True
        if not (groups := self._groups):
            return None
        is_whole = all(len(group.parts) >= group.total for group in groups.values())
        if not (is_whole and groups.keys() >= self._expected):
            # After a position, a repeated list of one sentence is the next list, and no copy.
            self._filling = {talker: g for talker, g in self._filling.items() if g.total > 1}
            return None
        signals = b"".join([part for group in groups.values() for part in group.parts.values()])
        if used := self._used:
            unused = {system: 0.0 for system, has_room in self._listed.items() if has_room}
            columns = (column(signals, each) for each in (CONSTELLATION, NUMBER, CN0))
            flags = [
                (1.0 if (c, n) in used else unused.get(c, math.nan)) if cn0 else 0.0
                for c, n, cn0 in zip(*columns, strict=True)
            ]
            signals = with_column(signals, USED, flags)
        self._expected, self._groups, self._filling = set(groups), {}, {}
        self._used, self._listed = set(), {}
        self._of_last_list, self._recent = self._recent, {}
        return self._skies.tidied(signals)

    def cn0_at_fix(self) -> float | None:
        """Return the mean of the last list, as later sentences have updated it."""
        self._fixes += 1
        if not (latest := self._of_last_list | self._recent):
            return None
        oldest = self._fixes - CN0_EPOCHS
        return mean_cn0(b"".join([signals for at, signals in latest.values() if at >= oldest]))
