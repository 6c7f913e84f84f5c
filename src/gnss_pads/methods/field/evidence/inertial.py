"""The accelerometer as a witness: the velocity cannot change by more than the device felt.

    unfelt = |w - w0| - ∫ felt acceleration dt

w is the track's velocity, and w0 the last one that the accelerometer accounted for.
That needs no mount and no attitude. It is a bound in place of the inertial residual of Groves,
Principles of GNSS, Inertial, and Multisensor Integrated Navigation Systems (2013), chapter 17.
"""

from __future__ import annotations

import math

from gnss_pads.methods.field.evidence.odometry import MOTION_MISMATCH, MOTION_ONLY
from gnss_pads.methods.field.parameters import Parameters
from gnss_pads.methods.field.state import (
    DETACHED,
    MOTION_ROW,
    Bank,
    Context,
    Finding,
    Row,
    weigh_mode,
)
from gnss_pads.nav.imu import Records
from gnss_pads.nav.jit import jitable


class State:
    reference: complex = 0j  # the track's velocity when the accelerometer last accounted for it
    allowed: float = math.inf  # m/s by which the velocity may have changed since then
    felt: float = 0.0  # the part of that in this window
    span: float = 0.0


def is_needed(rows: Records) -> bool:
    return MOTION_ROW in rows["kind"]


@jitable
def observe(
    p: Parameters, own: State, context: Context, bank: Bank, row: Row, finding: Finding
) -> None:
    if row.kind == MOTION_ROW:
        # Under way, gravity hides a slope's acceleration, and a bank hides a turn's.
        leg, speed = row.leg, abs(own.reference)
        hidden = p.unfelt_mps2 + p.slope_mps2 * min(speed / p.walking_mps, 1.0)
        felt = leg.felt + hidden + speed * abs(leg.turn) / leg.span
        own.span, own.felt = own.span + leg.span, own.felt + felt * leg.span
        context.felt_psd = p.manoeuvre_s * felt**2
        if felt < math.inf:
            context.imu_time = row.time
    elif context.ends_window and own.span > 0 and not math.isnan(context.velocity.real):
        own.allowed += own.felt
        unfelt = abs(context.velocity - own.reference) - own.allowed
        slack = p.mismatch_sigmas * math.sqrt(2 * context.velocity_variance) + p.claimed_sigma_mps
        if unfelt <= 0:
            # A mean velocity belongs to the middle of its window.
            own.reference, own.allowed = context.velocity, own.felt / 2
        elif unfelt > slack:
            rate = p.mismatch_rate * min(2 * (unfelt / slack - 1), 1.0)
            weigh_mode(bank, DETACHED, rate * min(own.span, p.window_s))
        finding.alarm_reasons, finding.notes = MOTION_MISMATCH, MOTION_ONLY * (own.felt < math.inf)
        own.span = own.felt = 0.0
