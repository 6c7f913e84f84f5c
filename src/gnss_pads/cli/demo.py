"""`gnss-pads demo`: simulate a drive, spoof it, and judge it like any file."""

from __future__ import annotations

import io
import statistics

from rich.text import Text

from gnss_pads.cli import outputs
from gnss_pads.cli.summary import length, summary
from gnss_pads.cli.terminal import progress, show
from gnss_pads.detector import detect
from gnss_pads.episodes import Findings
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import CAR
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.evaluation.truth import TruePoint
from gnss_pads.geodesy import distance_m
from gnss_pads.profiles import choose_profile
from gnss_pads.readers import read_stream
from gnss_pads.verdicts import Verdict
from gnss_pads.writers import VerdictWriter, write_native

DURATION_S = 300
ATTACK_S = (120, 210)
DRIFT_MPS = 3.0


def run(method: str | None, settings: dict[str, str], output: str | None) -> None:
    profile = choose_profile(method, None, settings)
    outputs.require_csv_name(output)
    with progress() as report:
        report("Simulating and judging (the first run also compiles)", 0)
        drive = simulate(CAR, DURATION_S, seed=0, attack=Attack("drift", *ATTACK_S, DRIFT_MPS))
        text = io.StringIO()
        write_native(drive.observations, text)
        with read_stream(io.BytesIO(text.getvalue().encode()), "Simulated drive") as recording:
            verdicts = list(detect(recording.observations(), profile=profile))
    findings = Findings()
    for verdict in verdicts:
        findings.add(verdict)
    if output is not None:
        with outputs.opened(output) as file:
            writer = VerdictWriter(file)
            for verdict in verdicts:
                writer.write(verdict)
    introduction = Text(
        f"A simulated car drives for {DURATION_S // 60} minutes. From {ATTACK_S[0]} s to "
        f"{ATTACK_S[1]} s a spoofer pulls its GNSS position east at {DRIFT_MPS:g} m/s.\n"
    )
    for part in (
        introduction,
        summary(recording, findings, profile, f"{profile.method}, built-in profile"),
        _against_truth(verdicts, drive.points),
    ):
        show(part, as_message=output is not None)


def _against_truth(verdicts: list[Verdict], truth: list[TruePoint]) -> Text:
    attacked = [
        (
            verdict.alarm,
            distance_m(point.lat, point.lon, verdict.recovered_lat, verdict.recovered_lon),
        )
        for verdict, point in zip(verdicts, truth, strict=True)
        if point.attacked
    ]
    alarms, errors = zip(*attacked, strict=True)
    benign = [each.alarm for each in verdicts if not ATTACK_S[0] <= each.time < ATTACK_S[1]]
    return Text(
        f"\nAgainst the simulation's truth: {sum(alarms)} of {len(alarms)} attacked fixes caught, "
        f"{sum(benign)} of {len(benign)} benign ones flagged, and a median error of "
        f"{length(statistics.median(errors))} in the recovered position.\n"
        "Next, try a log of your own: gnss-pads detect gnss_log.txt"
    )
