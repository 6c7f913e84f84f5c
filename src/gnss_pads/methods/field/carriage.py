"""How the device is carried: whether its sensors can speak for its track."""

from __future__ import annotations

import math
from collections import deque

from gnss_pads.methods.field.receiver import WALKING_MPS, Receiver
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
# What a parked vehicle does not feel.
SURE_PUSH_MPS2, SURE_TURN_RADPS = 0.25, 0.1
PARKED_S = 4.0
STIRRED_NATS_PER_S = 1.5
STIR_DELAY_LEGS = 3  # a vehicle that is setting off feels it before GNSS shows it


class Carriage:
    def __init__(self) -> None:
        self.has_speed = self.has_heading = self.has_imu = False
        self._stirs = deque([False] * STIR_DELAY_LEGS, STIR_DELAY_LEGS)
        self._since_handled = self._since_driven = math.inf
        self._silent_s = 0.0
        self._back = False

    @property
    def senses(self) -> bool:
        return self.has_speed or self.has_heading or self.has_imu

    @property
    def is_silent(self) -> bool:
        """True when no sensor has given a speed or a heading for long."""
        return self._silent_s > SILENT_S

    def take(self, legs: Records) -> None:
        for span, has_speed, kind, _, _, turn, _, felt, pushed, tilt in legs.tolist():
            self.has_speed, self.has_heading = bool(has_speed), kind != NO_HEADING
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
        is_fixed = self._since_handled > HANDLED_S and self._since_driven < VEHICLE_S
        rate = SPEED_FAULT_RATE if self.has_speed else SLIP_RATE if is_fixed else HANDLED_RATE
        back, self._back = self._back, False
        return {
            "uncouple": receiver.within(rate),
            "recouple": 1.0 if back else receiver.within(RECOUPLE_RATE),
        }

    def nats_against_parking(self, receiver: Receiver) -> float:
        """Return the evidence that a vehicle whose track stands still is under way."""
        stirred = self._stirs[0] and not self.has_speed and receiver.stood_s > PARKED_S
        return STIRRED_NATS_PER_S * min(receiver.span, 2.0) if stirred else 0.0
