"""GNSS time against the trusted clock. A spoofer that sets another time makes it step.

    step = (utc - time) - (the same at the last fix that agreed), modulo 1024 weeks

The week number's rollover is that of IS-GPS-200, section 20.3.3.3.1.1.
"""

from __future__ import annotations

import math

from gnss_pads.methods.field.parameters import ALARM_PROBABILITY, Parameters
from gnss_pads.methods.field.state import (
    GNSS_ROW,
    Bank,
    Context,
    Finding,
    Row,
    has_values,
    reason_bit,
)
from gnss_pads.model.clock import LEAST_CLOCK_STEP_S, ROLLOVER_S
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable

CLOCK_STEP = reason_bit("clock_step")
EARLIEST_WALL_TIME = 1e9  # a trusted clock beyond this counts from 1970, and can vouch for GNSS


class State:
    offset: float = math.nan  # GNSS time less the trusted clock
    former_offset: float = math.nan
    last_offset: float = math.nan
    set_time: float = -math.inf
    seen_time: float = -math.inf
    stepped: int = 0  # fixes in a row


def is_needed(rows: Records) -> bool:
    return has_values(rows["utc"])


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind != GNSS_ROW or math.isnan(row.utc):
        return
    offset, elapsed = row.utc - row.time, row.time - own.seen_time
    step = (offset - own.offset + ROLLOVER_S / 2) % ROLLOVER_S - ROLLOVER_S / 2
    allowed = LEAST_CLOCK_STEP_S + p.clock_drift * abs(elapsed)
    is_true_time = (
        abs(offset - own.former_offset) <= allowed
        or (row.time > EARLIEST_WALL_TIME and abs(offset) <= LEAST_CLOCK_STEP_S)
        # An alarm that was resumed has lost the true offset, and ends at the next step.
        or (math.isnan(own.offset) and abs(offset - own.last_offset) > allowed)
    )
    # While the position is doubted, a step may as well be the true time's return.
    is_doubted = context.attack > ALARM_PROBABILITY and not own.stepped
    is_excused = not own.stepped and (
        math.isnan(step)
        or is_doubted
        or own.seen_time - own.set_time < p.clock_settling_s
        or (step > 0 and context.silence > p.gap_s)  # the device slept, and its clock stood still
        or (context.silence > p.dateless_s and row.time < EARLIEST_WALL_TIME)
    )
    # A clock that follows GNSS counts the true time's return as part of a gap.
    is_excused |= context.silence > max(p.clock_gap_s, abs(step)) and own.stepped > 0
    if abs(step) <= allowed:
        if elapsed > p.clock_gap_s:
            own.former_offset = offset - elapsed
        own.offset, own.seen_time, own.stepped = offset, row.time, 0
    elif is_true_time or is_excused:
        own.former_offset = math.nan if is_doubted or is_true_time else own.offset
        own.offset, own.set_time, own.seen_time, own.stepped = offset, row.time, row.time, 0
    else:
        own.stepped = own.stepped + 1
    own.last_offset = offset
    finding.alarm_reasons = CLOCK_STEP
    lasts = own.stepped >= p.clock_fixes
    finding.nats = p.decisive_nats if lasts else p.doubtful_nats * (own.stepped > 0)
