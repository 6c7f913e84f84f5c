"""Regenerate the built-in profiles from simulated benign recordings: `make profiles`."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path

from gnss_pads import methods
from gnss_pads.api.fitting import fit
from gnss_pads.api.profiles import Profile
from gnss_pads.evaluation.devices import (
    CAR,
    CELL_NETWORK,
    DENSE_NETWORKS,
    PHONE,
    PHONE_RECEIVER,
    Device,
    Imu,
    Receiver,
)
from gnss_pads.evaluation.routes import DRIVING, STANDING, WALKING
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.methods.field.parameters import THRESHOLD
from gnss_pads.model.observations import Observation

FALSE_ALARM_RATE = 0.0005  # over all scenes together; the noisiest gets several times this
FIELD_FALSE_ALARM_RATE = 0.001  # about what `benchmarks/field.py` finds
TRAINING_DRIVE_S = 600
REPEATS = 5

_BARE_RECEIVER = Receiver(states_accuracy=False, claims_velocity=False)
TRAINING_SCENES = (
    (CAR, DRIVING),
    (Device(_BARE_RECEIVER, DENSE_NETWORKS), DRIVING),
    (PHONE, DRIVING),
    (PHONE, WALKING),
    (PHONE, STANDING),
    (replace(PHONE, imu=Imu(magnetometer=True, orientation=True)), DRIVING),
    (replace(PHONE, imu=None), DRIVING),
    (replace(PHONE, imu=None, receiver=replace(PHONE_RECEIVER, interval_s=5.0)), WALKING),
    (Device(_BARE_RECEIVER, (CELL_NETWORK,)), DRIVING),
    (Device(_BARE_RECEIVER, imu=Imu()), DRIVING),
)


def benign_recordings(first_seed: int = 1000, repeats: int = REPEATS) -> list[list[Observation]]:
    return [
        simulate(device, TRAINING_DRIVE_S, seed, gait=gait).observations
        for seed, (device, gait) in enumerate(TRAINING_SCENES * repeats, first_seed)
    ]


def main(chosen: list[str]) -> None:
    recordings = benign_recordings()
    for method in chosen or methods.RECIPES:
        if method == methods.FIELD:  # its threshold is a probability, and is not fitted
            recipe = methods.RECIPES[method]
            model = recipe.train(recipe.settings, [])
            profile = Profile(method, recipe.settings, model, THRESHOLD, FIELD_FALSE_ALARM_RATE)
        else:
            profile = fit(recordings, method=method, false_alarm_rate=FALSE_ALARM_RATE)
        profile.save(Path(methods.__file__).with_name("builtin") / f"{method}.json")
        print(f"{method}: threshold {profile.threshold:.2f}")


if __name__ == "__main__":
    main(sys.argv[1:])
