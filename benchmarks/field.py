"""Measure pads-field on simulated data: `python -m benchmarks.field alarms|limits|calibration`."""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

import gnss_pads as pads
from benchmarks.scenes import SCENES
from gnss_pads.evaluation.attacks import KINDS, Attack
from gnss_pads.evaluation.devices import CAR, CELL_NETWORK, PHONE_NETWORK, Device, Imu, Odometry
from gnss_pads.evaluation.routes import DRIVING, STANDING
from gnss_pads.evaluation.simulator import STOCKHOLM, simulate
from gnss_pads.methods import FIELD, RECIPES
from gnss_pads.nav.geodesy import distance_m

FIRST_SEED = 700_000  # development used lower seeds only
HOURS_PER_SCENE = 10
RUNS, LEAST_CAUGHT = 10, 8
START_S, END_S, JUMP_WITHIN_S = 300, 600, 30
JUMPS_M = (15, 25, 50, 100, 200, 500, 1000, 2000, 5000, 20_000)
DRIFTS_MPS = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20)
BANDS = (0, 0.01, 0.1, 0.5, 0.9, 0.99, 1)

IMU, WHEELS = Imu(rate_hz=20), Device(odometry=Odometry())
PHONE = Device(networks=(PHONE_NETWORK,), imu=IMU)
# A device, and what is done to its recording.
EVIDENCE = {
    "none": (Device(), None),
    "speed": (WHEELS, "speed"),
    "compass": (WHEELS, "heading"),
    "IMU": (Device(imu=IMU), None),
    "speed and compass": (WHEELS, None),
    "cell towers": (Device(networks=(CELL_NETWORK,)), None),
    "phone network": (replace(PHONE, imu=None), None),
    "phone network and IMU": (PHONE, None),
    "the same, network spoofed too": (PHONE, "accomplice"),
    "dense network": (replace(CAR, odometry=None), None),
    "dense network, speed and compass": (CAR, None),
    "anchor (standing)": (Device(), "anchor"),
}


def each_of(function, arguments):
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*arguments, strict=True)))


def benign_hour(name, seed, method):
    device, gait = SCENES[name]
    verdicts = list(
        pads.detect(simulate(device, 3600, seed, gait=gait).observations, method=method)
    )
    alarm = np.array([each.alarm for each in verdicts], int)
    suspect = sum(each.state == "suspect" for each in verdicts)
    return np.sum(np.diff(alarm, prepend=0) > 0), alarm.sum(), suspect, len(alarm)


def alarms(*methods):
    for method in methods or (FIELD,):
        print(f"{method}: alarms begun, alarmed and suspect fixes")
        totals = []
        for index, name in enumerate(SCENES):
            first = FIRST_SEED + index * HOURS_PER_SCENE
            seeds = range(first, first + HOURS_PER_SCENE)
            totals.append(np.sum(each_of(benign_hour, [(name, s, method) for s in seeds]), axis=0))
        for name, (begun, alarmed, suspect, fixes) in zip(
            [*SCENES, "all"], [*totals, np.sum(totals, axis=0)], strict=True
        ):
            print(f"| {name} | {begun} | {alarmed / fixes:.2%} | {suspect / fixes:.1%} |")


def altered(drive, alteration):
    """Keep one motion column, or let the network follow the spoof."""
    fixes = [each for each in drive.observations if getattr(each, "source", "") == "gnss"]
    offsets = {
        fix.time: (fix.lat - point.lat, fix.lon - point.lon)
        for fix, point in zip(fixes, drive.points, strict=True)
    }
    for each in drive.observations:
        if isinstance(each, pads.Motion) and alteration in ("speed", "heading"):
            yield pads.Motion(time=each.time, **{alteration: each[alteration]})
        elif alteration == "accomplice" and getattr(each, "source", "") == "network":
            north, east = offsets[each.time]
            yield replace(each, lat=each.lat + north, lon=each.lon + east)
        else:
            yield each


def first_alarm(name, kind, size, run):
    """Return the seconds from the attack's start to its first alarm, and the offset then."""
    device, alteration = EVIDENCE[name]
    start = 0 if kind == "cold" else START_S
    end = start + JUMP_WITHIN_S if kind in ("jump", "cold") else END_S
    attack = Attack(kind, start, end, size, 36 * run, seed=run)
    anchor = STOCKHOLM if alteration == "anchor" else None
    drive = simulate(
        device, end, FIRST_SEED + run, gait=STANDING if anchor else DRIVING, attack=attack
    )
    verdicts = pads.detect(altered(drive, alteration), method=FIELD, anchor=anchor)
    for verdict, point in zip(verdicts, drive.points, strict=True):
        if verdict.alarm and verdict.time >= start:
            return verdict.time - start, distance_m(verdict.lat, verdict.lon, point.lat, point.lon)
    return None


def caught(name, kind, size):
    return list(filter(None, each_of(first_alarm, [(name, kind, size, n) for n in range(RUNS)])))


def least(name, kind, sizes, unit):
    for size in sizes:
        if len(found := caught(name, kind, size)) >= LEAST_CAUGHT:
            delay, offset = np.median(found, axis=0)
            return f"{size:,g} {unit} " + (
                f"at {offset:,.0f} m" * (kind == "drift") or f"in {delay:.0f} s"
            )
    return "no"


def limits():
    print("| Evidence | Jump | Drift | False from the start | Freeze | False route |")
    for name in EVIDENCE:
        cells = [
            least(name, "jump", JUMPS_M, "m"),
            least(name, "drift", DRIFTS_MPS, "m/s"),
            least(name, "cold", JUMPS_M, "m"),
            *(f"{len(caught(name, kind, 20))} of {RUNS}" for kind in ("freeze", "false-drive")),
        ]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def attacked_run(name, seed):
    """Half an hour with an attack of 3 min, of any kind and a third to thrice its usual size."""
    random, (device, gait) = np.random.default_rng(seed), SCENES[name]
    kind = random.choice([each for each in KINDS if each != "cold"])
    start, size = random.uniform(300, 1500), KINDS[kind].usual_size * 3 ** random.uniform(-1, 1)
    attack = Attack(kind, start, start + 180, size, random.uniform(0, 360), seed=seed)
    drive = simulate(device, 1800, seed, gait=gait, attack=attack)
    return [
        (
            verdict.probability,
            point.attacked,
            verdict.time < attack.end_s,
            distance_m(verdict.recovered_lat, verdict.recovered_lon, point.lat, point.lon)
            <= verdict.radius,
        )
        for verdict, point in zip(
            pads.detect(drive.observations, method=FIELD), drive.points, strict=True
        )
        if point.attacked is not None
    ]


def calibration():
    runs = list(enumerate(list(SCENES) * RUNS, 2 * FIRST_SEED))
    rows = np.vstack(each_of(attacked_run, [(name, seed) for seed, name in runs]))
    probability, attacked, not_over, covered = rows.T
    band = np.digitize(probability, BANDS[1:-1])
    print("| Probability | Fixes | Mean probability | Attacked | Until the attack ends |")
    for index in range(len(BANDS) - 1):
        chosen = band == index
        print(
            f"| {BANDS[index]} to {BANDS[index + 1]} | {chosen.sum():,} "
            f"| {probability[chosen].mean():.3f} | {attacked[chosen].mean():.3f} "
            f"| {attacked[chosen & (not_over == 1)].mean():.3f} |"
        )
    print(f"Attacked: {attacked.mean():.1%} of fixes.", end=" ")
    print(f"The radius covers {covered[attacked == 1].mean():.1%} of them,", end=" ")
    print(f"and {covered[attacked == 0].mean():.1%} of the rest.")


if __name__ == "__main__":
    jobs = {"alarms": alarms, "limits": limits, "calibration": calibration}
    if len(sys.argv) < 2 or sys.argv[1] not in jobs or not set(sys.argv[2:]) <= set(RECIPES):
        sys.exit(__doc__)
    jobs[sys.argv[1]](*sys.argv[2:])
