"""How the device is carried: whether its sensors can speak for its track."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from gnss_pads.methods.field.dynamics import STANDING_MPS
from gnss_pads.methods.field.receiver import WALKING_MPS, Receiver
from gnss_pads.methods.field.state import COUPLED, VELOCITY
from gnss_pads.observations import Floats
from gnss_pads.stages.mixture import Hypotheses
from gnss_pads.stages.sensors import BODY_YAW, NO_HEADING, Records

# Per second: that the device stops going where its sensors say.
SPEED_FAULT_RATE = 1e-6
SLIP_RATE = 5e-5  # a mount slips, or a car skids
HANDLED_RATE = 0.05
RECOUPLE_RATE = 3e-3
HANDLED_RAD = 0.2
HANDLED_S = 10.0
VEHICLE_S = 300.0  # what has not outrun a walker for so long may turn on the spot
SILENT_S = 30.0
NATS_PER_S = 1.5  # against a speed that the sensors belie
SPEED_SLACK_MPS, SPEED_SLACK_SHARE = 1.0, 0.1  # for a current, a lag and a scale error
# What a parked vehicle does not feel.
SURE_PUSH_MPS2, SURE_TURN_RADPS = 0.25, 0.1
PARKED_S = 4.0
STIR_DELAY_LEGS = 3  # a vehicle that is setting off feels it before GNSS shows it


class Carriage:
    def __init__(self) -> None:
        self.has_speed = self.has_heading = self.has_imu = False
        self._stirs = deque([False] * STIR_DELAY_LEGS, STIR_DELAY_LEGS)
        self._since_handled = self._since_driven = math.inf
        self._silent_s = self._speed = 0.0
        self._back = False

    @property
    def senses(self) -> bool:
        return self.has_speed or self.has_heading or self.has_imu

    @property
    def binds(self) -> bool:
        """True while the track ought to follow the sensors: with wheels, or fixed in a vehicle."""
        is_fixed = self._since_handled > HANDLED_S and self._since_driven < VEHICLE_S
        return self.has_speed or (self.has_heading and is_fixed)

    @property
    def is_silent(self) -> bool:
        """True when no sensor has given a speed or a heading for long."""
        return self._silent_s > SILENT_S

    def take(self, legs: Records) -> None:
        for span, has_speed, kind, _, velocity, turn, _, felt, pushed, tilt in legs.tolist():
            self.has_speed, self.has_heading = bool(has_speed), kind != NO_HEADING
            self._speed = abs(velocity)
            self.has_imu = felt < math.inf
            self._stirs.append(pushed > SURE_PUSH_MPS2 or abs(turn) > SURE_TURN_RADPS * span)
            handled = tilt > HANDLED_RAD or (kind == BODY_YAW and not self.has_imu)
            self._since_handled = 0.0 if handled else self._since_handled + span
            self._since_driven += span
            steers = self.has_speed or self.has_heading
            self._back |= steers and self.is_silent
            self._silent_s = 0.0 if steers else self._silent_s + span

    def chances(self, receiver: Receiver, speed: float) -> dict[str, float]:
        if speed > WALKING_MPS:
            self._since_driven = 0.0
        if not (self.has_speed or self.has_heading):
            return {"uncouple": 0.0, "recouple": 0.0}
        rate = SPEED_FAULT_RATE if self.has_speed else SLIP_RATE if self.binds else HANDLED_RATE
        back, self._back = self._back, False
        return {
            "uncouple": receiver.within(rate),
            "recouple": 1.0 if back else receiver.within(RECOUPLE_RATE),
        }

    def belie(self, receiver: Receiver, hypotheses: Hypotheses) -> None:
        """Count against speeds that the sensors rule out, where they give no velocity."""
        if self.has_speed and not self.has_heading:
            weigh = _off_speed
        elif self._stirs[0] and not self.has_speed and receiver.stood_s > PARKED_S:
            weigh = _parked
        else:
            return
        velocity = slice(VELOCITY, VELOCITY + 2)
        speed = np.hypot(*hypotheses.mean[:, velocity].T)
        variance = np.abs(np.trace(hypotheses.cov[:, velocity, velocity], axis1=1, axis2=2)) / 2
        nats = NATS_PER_S * min(receiver.span, 2.0) * weigh(speed, variance, self._speed)
        hypotheses.log_weight[:] -= np.where(hypotheses.label & COUPLED, nats, 0)


def _off_speed(speed: Floats, variance: Floats, sensed: float) -> Floats:
    slack = SPEED_SLACK_MPS + SPEED_SLACK_SHARE * sensed + 2 * np.sqrt(variance)
    return np.asarray(np.clip(np.abs(speed - sensed) / slack - 1, 0, 1))


def _parked(speed: Floats, variance: Floats, sensed: float) -> Floats:
    return np.asarray(np.exp(-(speed**2) / (2 * STANDING_MPS**2 + variance / 2)) / (1 + variance))
