"""Benign scenes with everything that goes wrong on an ordinary day."""

from __future__ import annotations

from dataclasses import replace

from gnss_pads.evaluation.devices import (
    CAR,
    CELL_NETWORK,
    PHONE_NETWORK,
    PHONE_RECEIVER,
    Device,
    Imu,
    Odometry,
    Receiver,
)
from gnss_pads.evaluation.routes import DRIVING, STANDING, WALKING, Gait

SAILING = Gait(4.0, 0.1, 0.3, 0.1)
GLIDING = Gait(45.0, 1.5, 6.0, 0.0, turn_factor=15)
RAIL = Gait(45.0, 0.5, 0.6, 0.2, turn_factor=0.3)
RACING_DRONE = Gait(25.0, 8.0, 15.0, 0.2, turn_factor=2)

RECEIVER = replace(PHONE_RECEIVER, multipath_sigmas=6.0, outliers_per_hour=2)
_CAR_RECEIVER = Receiver(multipath_per_hour=6, outliers_per_hour=2, gaps_per_hour=4)
_BARE = Receiver(states_accuracy=False, claims_velocity=False)  # time and position only
NETWORK = replace(PHONE_NETWORK, lag_s=1.0, outlier_share=0.01, moved_per_hour=1)
_OVERCONFIDENT = replace(NETWORK, caution=0.4)
_FIXED, _IN_HAND = Imu(rate_hz=20), Imu(rate_hz=20, hand_held=True)

SCENES = {
    "walking, phone in hand": (Device(RECEIVER, (NETWORK,), imu=_IN_HAND), WALKING),
    "walking, a fix every 5 s": (Device(replace(RECEIVER, interval_s=5.0), (NETWORK,)), WALKING),
    "standing, phone on a desk": (Device(RECEIVER, (NETWORK,), imu=_FIXED), STANDING),
    "standing, overconfident network": (
        Device(RECEIVER, (_OVERCONFIDENT,), imu=_IN_HAND),
        STANDING,
    ),
    "driving, phone in a cradle": (Device(RECEIVER, (NETWORK,), imu=_FIXED), DRIVING),
    "driving, cell towers only": (Device(RECEIVER, (CELL_NETWORK,)), DRIVING),
    "driving, IMU only": (Device(_CAR_RECEIVER, imu=_FIXED), DRIVING),
    "driving, wheels and dense network": (replace(CAR, receiver=_CAR_RECEIVER), DRIVING),
    "driving, GNSS only": (Device(RECEIVER), DRIVING),
    "sailing in a 2-knot tide": (
        Device(_CAR_RECEIVER, odometry=Odometry(1.0, 0.05, 0.1, 3.0, 2.0, current_mps=1.03)),
        SAILING,
    ),
    "sailing, with a log that stalls": (
        Device(_BARE, odometry=Odometry(1.0, 0.1, 0.1, 3.0, 2.0, current_mps=0.3, stall_mps=1.2)),
        SAILING,
    ),
    "gliding in thermals, a fix every 4 s": (Device(replace(_BARE, interval_s=4.0)), GLIDING),
    "on a train, with reflections and tunnels": (
        Device(replace(RECEIVER, states_accuracy=False, reflections_per_hour=6, settling_m=200)),
        RAIL,
    ),
    "driving at 10 Hz, with whole-second stamps": (
        Device(replace(_BARE, interval_s=0.1, whole_seconds=True)),
        DRIVING,
    ),
    "driving, the last fix repeated in tunnels": (
        Device(replace(_BARE, gaps_per_hour=6, repeats_in_gaps=True)),
        DRIVING,
    ),
    "standing indoors": (Device(replace(RECEIVER, wander_mps=4), (NETWORK,)), STANDING),
    "flying a drone hard, at 5 Hz": (Device(Receiver(0.2, 1.0)), RACING_DRONE),
}
