"""The witnesses. Each is a module with a `State` and one function, which sees every row:

    observe(parameters, own state, context, bank, row, finding)

A witness may update the hypotheses with an innovation, H and R (`state.begin_update`), give a
log-likelihood for a mode (`state.weigh_mode`), or state evidence that holds wherever the device
is (`state.add_sign`). It names its reasons in the `Finding`. To add one, list its module here.

One that does nothing until its evidence comes may have `is_needed(rows)`, to be compiled late.
"""

from gnss_pads.methods.field.evidence import (
    clock,
    height,
    inertial,
    network,
    odometry,
    oscillator,
    power,
    sky,
    track,
    velocity,
)

WITNESSES = (clock, track, network, odometry, inertial, sky, power, oscillator, height, velocity)
