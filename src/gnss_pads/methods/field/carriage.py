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
FAULT_RATE = 1e-6
SLIP_RATE = 5e-5  # a mount slips, or a car skids
HANDLED_RATE = 0.05
RECOUPLE_RATE = 3e-3
SWERVE_RATE = 0.05
REVERSE_CHANCE = 0.02
HALTING_MPS, HALTED_S = 1.2, 5.0  # only what has all but stopped just now can go into reverse
FLYING_MPS = 50.0  # the wind carries an aircraft far off its heading
HANDLED_RAD = 0.2
HANDLED_S = 10.0
VEHICLE_S = 300.0  # what has not outrun a walker for so long may turn on the spot
SILENT_S = 30.0
NATS_PER_S = 1.5  # against a speed that the sensors belie
LOOSE_NATS_PER_S = 0.4
SPEED_SLACK_MPS, SPEED_SLACK_SHARE = 1.0, 0.1  # for a current, a lag and a scale error
# What a parked vehicle does not feel.
SURE_PUSH_MPS2, SURE_TURN_RAD, TURN_S = 0.25, 0.25, 2.5
PARKED_S = 4.0
STIR_DELAY_S = 2.53  # a vehicle that is setting off feels it before GNSS shows it


class Carriage:
    def __init__(self) -> None:
        self.has_speed = self.has_heading = self.has_imu = False
        self._stirs = deque([(0.0, False, False)], maxlen=256)  # when; pushed? turned?
        self._turned = self._time = 0.0
        self._since_handled = self._since_driven = self._since_halted = math.inf
        self._silent_s = self._speed = 0.0
        self._back = self._flies = False

    @property
    def senses(self) -> bool:
        return self.has_speed or self.has_heading or self.has_imu

    @property
    def binds(self) -> bool:
        """True while the track ought to follow the sensors: with wheels, or fixed in a vehicle."""
        is_fixed = self._since_handled > HANDLED_S and self._since_driven < VEHICLE_S
        return not self._flies and (self.has_speed or (self.has_heading and is_fixed))

    @property
    def is_silent(self) -> bool:
        """True when no sensor has given a usable speed or heading for long."""
        return self._silent_s > SILENT_S

    def take(self, legs: Records) -> None:
        for span, has_speed, kind, _, velocity, turn, _, felt, pushed, tilt in legs.tolist():
            self.has_speed, self.has_heading = bool(has_speed), kind != NO_HEADING
            self._speed = abs(velocity)
            self.has_imu = felt < math.inf
            self._time += span
            self._turned = self._turned * math.exp(-span / TURN_S) + turn
            stir = (self._time, pushed > SURE_PUSH_MPS2, abs(self._turned) > SURE_TURN_RAD)
            self._stirs.append(stir)
            while len(self._stirs) > 1 and self._stirs[0][0] < self._time - STIR_DELAY_S:
                self._stirs.popleft()
            handled = tilt > HANDLED_RAD or (kind == BODY_YAW and not self.has_imu)
            self._since_handled = 0.0 if handled else self._since_handled + span
            self._since_driven += span
            self._since_halted = 0.0 if self._speed < HALTING_MPS else self._since_halted + span
            steers = (self.has_speed or self.has_heading) and not self._flies
            self._back |= steers and self.is_silent
            self._silent_s = 0.0 if steers else self._silent_s + span

    def chances(self, receiver: Receiver, speed: float) -> dict[str, float]:
        if speed > WALKING_MPS:
            self._since_driven = 0.0
        self._flies = speed > FLYING_MPS
        self._silent_s = math.inf if self._flies else self._silent_s
        # Sensors would have felt a manoeuvre that a track alone takes for a sway at first.
        swerve = (
            0.0
            if self.has_imu or (self.has_speed and self.has_heading)
            else receiver.within(SWERVE_RATE)
        )
        if self._flies or not (self.has_speed or self.has_heading):
            return {"uncouple": 0.0, "recouple": 0.0, "reverse": 0.0, "swerve": swerve}
        slips = not self.has_speed and not receiver.stood_s  # a parked vehicle does not
        rate = (SLIP_RATE if slips else FAULT_RATE) if self.binds else HANDLED_RATE
        creeps = self.has_speed and self.has_heading and STANDING_MPS < self._speed < WALKING_MPS
        creeps &= self._since_halted < HALTED_S
        back, self._back = self._back, False
        return {
            "swerve": swerve,
            "reverse": REVERSE_CHANCE * creeps,  # most speed sensors give no sign
            "uncouple": receiver.within(rate),
            "recouple": 1.0 if back else receiver.within(RECOUPLE_RATE),
        }

    def belie(self, receiver: Receiver, hypotheses: Hypotheses) -> None:
        """Count against speeds that the sensors rule out, where they give no velocity."""
        _, pushed, turned = self._stirs[0]
        if self.has_speed and not self.has_heading:
            weigh = _off_speed
        elif (pushed or turned) and not self.has_speed and receiver.stood_s > PARKED_S:
            weigh = _parked
        else:
            return
        velocity = slice(VELOCITY, VELOCITY + 2)
        speed = np.hypot(*hypotheses.mean[:, velocity].T)
        variance = np.abs(np.trace(hypotheses.cov[:, velocity, velocity], axis1=1, axis2=2)) / 2
        belied = weigh(speed, variance, self._speed)
        # Nor would a faulty speed sensor keep agreeing, or a slipped mount feel pushes at rest.
        loose = LOOSE_NATS_PER_S * (
            1 - belied if self.has_speed else belied * (pushed and self.binds)
        )
        nats = np.where(hypotheses.label & COUPLED, NATS_PER_S * belied, loose)
        hypotheses.log_weight[:] -= nats * min(receiver.span, 2.0)


def _off_speed(speed: Floats, variance: Floats, sensed: float) -> Floats:
    slack = SPEED_SLACK_MPS + SPEED_SLACK_SHARE * sensed + 2 * np.sqrt(variance)
    return np.asarray(np.clip(np.abs(speed - sensed) / slack - 1, 0, 1))


def _parked(speed: Floats, variance: Floats, sensed: float) -> Floats:
    return np.asarray(np.exp(-(speed**2) / (2 * STANDING_MPS**2 + variance / 2)) / (1 + variance))
