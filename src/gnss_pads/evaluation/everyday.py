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

RECEIVER = replace(PHONE_RECEIVER, multipath_sigmas=6.0, outliers_per_hour=2)
_CAR_RECEIVER = Receiver(multipath_per_hour=6, outliers_per_hour=2, gaps_per_hour=4)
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
}
