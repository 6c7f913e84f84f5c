"""Decide which fixes are false, from the whole recording.

The track is cut into pieces at its jumps and at the ends of its alarms. An explanation names the
true pieces. It costs what `jumps` asks for each step from one of them to the next, and a price for
each attack and each false piece. A forward and a backward Viterbi pass give the cheapest
explanation with each piece and without it. A piece goes only if that is clearly cheaper.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from gnss_pads.cleaning.alarms import Alarms
from gnss_pads.cleaning.history import History
from gnss_pads.cleaning.jumps import CLEAR_Z, Steps
from gnss_pads.cleaning.patterns import Pattern, pattern_of
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Floats

# Costs are in nats. A false piece costs log(1 + its duration / SHORT_PIECE_S), less a discount.
ATTACK_COST = 2.0
SHORT_PIECE_S = 10.0
LONG_PIECE_COST, LONG_PIECE_SHARE = 3.5, 0.4  # past 5 min, being longer says little
PARKED_DISCOUNT, LEAST_PARKED_COST = 3.5, 0.7  # honest devices park too
ARTIFICIAL_COST = -1.5  # below ATTACK_COST, so that a pattern alone removes nothing
EVIDENCE_COST = 30.0  # of going against an alarm, or against trusted fixes
DETECTED_JUMP_COST = 12.0
MOST_RETURN_CREDIT = 3.0  # for a faint jump that a clear one undoes
CLEAR_MARGIN = 2.0
PART_COST = 4.5  # a jump from which the user is asked, if nothing else settles it
NAMED_COST = 1e4
MOST_FALSE_PIECES = 500  # in a row, but for the ends of the recording


@dataclass(frozen=True)
class Sides:
    is_false: NDArray[np.bool_]
    is_alarmed: NDArray[np.bool_]  # false by other evidence than the track's own shape
    steps_m: Floats  # by how much each step departs from the motion around it
    parts: list[tuple[int, int]]  # between the jumps; a part's first fix, and the next part's
    open_jumps: list[tuple[int, int]]  # the fixes on both sides of a jump that nothing settles


def decide(history: History, true_part: int | None = None) -> Sides:
    steps = Steps(history)
    alarms = Alarms(history, steps)
    steps.cost[alarms.is_jump] = np.maximum(steps.cost[alarms.is_jump], DETECTED_JUMP_COST)
    is_between_parts = steps.cost >= PART_COST
    parts = list(pairwise([0, *(np.flatnonzero(is_between_parts) + 1).tolist(), len(history)]))
    cuts = np.flatnonzero((steps.cost > 0) | np.diff(alarms.is_false)) + 1
    starts, ends = np.append(0, cuts), np.append(cuts, len(history))

    trusted = np.add.reduceat(history.is_in("trusted"), starts, dtype=int)
    costs = np.array([_cost_if_false(history, *each) for each in zip(starts, ends, strict=True)])
    costs += np.minimum(trusted, EVIDENCE_COST)
    costs[alarms.is_false[starts]] = -EVIDENCE_COST
    if true_part is not None:
        if not 1 <= true_part <= len(parts):
            have = f"{len(parts)} parts" if len(parts) > 1 else "no jump, and so one part"
            raise InputError(f"there is no part {true_part}: the track has {have}")
        is_named = (parts[true_part - 1][0] <= starts) & (starts < parts[true_part - 1][1])
        is_sound = is_named & ~alarms.is_false[starts]
        costs[is_sound if is_sound.any() else is_named] = NAMED_COST

    margins = _margins(steps, starts, ends, costs, is_named=true_part is not None)
    is_false = np.repeat(margins > CLEAR_MARGIN, ends - starts)
    kept = np.flatnonzero(~is_false)
    first, second = kept[:-1], kept[1:]
    is_open = np.where(second == first + 1, steps.cost[first], steps.between(first, second)[2])
    is_open = is_open >= PART_COST
    open_jumps = list(zip(first[is_open].tolist(), second[is_open].tolist(), strict=True))
    return Sides(is_false, alarms.is_false & is_false, steps.metres, parts, open_jumps)


def _cost_if_false(history: History, start: int, end: int) -> float:
    cost = math.log1p((history.time[end - 1] - history.time[start]) / SHORT_PIECE_S)
    parked = max(cost - PARKED_DISCOUNT, min(cost, LEAST_PARKED_COST))
    ordinary = min(cost, LONG_PIECE_COST + LONG_PIECE_SHARE * (cost - LONG_PIECE_COST))
    by_pattern: dict[Pattern, float] = {"ordinary": ordinary, "parked": parked}
    return by_pattern.get(pattern_of(history, start, end), ARTIFICIAL_COST)


def _margins(
    steps: Steps, starts: NDArray[np.intp], ends: NDArray[np.intp], costs: Floats, *, is_named: bool
) -> Floats:
    """Return by how much the best explanation is cheaper without each piece than with it."""
    count, summed = len(costs), np.append(0, np.cumsum(costs))
    pieces = np.arange(count)
    opening = summed[:-1] + ATTACK_COST * (pieces > 0)  # all before this piece are false
    closing = summed[-1] - summed[1:] + ATTACK_COST * (pieces < count - 1)

    links = [np.empty(0)]  # to each piece, from those before it
    forward, backward = opening.copy(), closing.copy()
    for piece in range(1, count):
        earlier = pieces[max(piece - MOST_FALSE_PIECES - 1, 0) : piece]
        step = starts[piece] - 1
        cost = steps.between(ends[earlier] - 1, np.full(len(earlier), step + 1))[2]
        cost[-1] = steps.cost[step]
        cost += NAMED_COST / 10 * is_named * (cost >= PART_COST)
        cost[:-1] += ATTACK_COST - _return_credit(steps, ends[earlier[:-1]] - 1, step)
        links.append(cost + summed[piece] - summed[earlier + 1])
        forward[piece] = min(forward[piece], np.min(forward[earlier] + links[piece]))

    without = np.full(count, summed[-1] + ATTACK_COST)
    for piece in range(count - 1, 0, -1):
        earlier = pieces[piece - len(links[piece]) : piece]
        backward[earlier] = np.minimum(backward[earlier], links[piece] + backward[piece])
        across = np.minimum.accumulate(forward[earlier] + links[piece] + backward[piece])
        without[earlier[1:]] = np.minimum(without[earlier[1:]], across[:-1])
    from_start = np.minimum.accumulate((opening + backward)[::-1])[::-1]
    without[:-1] = np.minimum(without[:-1], from_start[1:])
    without[1:] = np.minimum(without[1:], np.minimum.accumulate(forward + closing)[:-1])
    return np.asarray(forward + backward - without)


def _return_credit(steps: Steps, entries: NDArray[np.intp], leaving: int) -> Floats:
    """A shift is faint at an end that lies in a gap, but opposite to its other end."""
    rest = np.sum((steps.innovation[entries] + steps.innovation[leaving]) ** 2, axis=1)
    ratio = steps.metres[entries] * steps.metres[leaving] / (rest + 1)
    is_one_faint = (steps.z[entries] > CLEAR_Z) != (steps.z[leaving] > CLEAR_Z)
    return np.asarray(np.minimum(np.log(np.maximum(ratio, 1)), MOST_RETURN_CREDIT) * is_one_faint)
