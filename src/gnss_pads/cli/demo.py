"""`gnss-pads demo`: simulate a drive, spoof it, and judge it like any file."""

from __future__ import annotations

import io
import os
import statistics
import tempfile
from itertools import count
from pathlib import Path

from rich.text import Text

from gnss_pads.api.detector import detect
from gnss_pads.api.profiles import choose_profile
from gnss_pads.cli import outputs
from gnss_pads.cli.summary import summary
from gnss_pads.cli.terminal import printable, progress, show
from gnss_pads.evaluation.attacks import Attack
from gnss_pads.evaluation.devices import CAR
from gnss_pads.evaluation.simulator import simulate
from gnss_pads.evaluation.truth import TruePoint
from gnss_pads.io.files import describe, replacing
from gnss_pads.io.reader import read_stream
from gnss_pads.io.writers import write_native
from gnss_pads.model.errors import InputError
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.geodesy import distance_m
from gnss_pads.report import Trace, is_page_of, page
from gnss_pads.report.episodes import Findings
from gnss_pads.report.wording import length

DEMO_DRIVE_S = 300
ATTACK_S = (120, 210)
DRIFT_MPS = 3.0
DEMO_NAME = "Simulated drive"
PAGE_STEM = "gnss-pads-demo"


def run(
    method: str | None, settings: dict[str, str], output: str | None, page_path: str | None
) -> None:
    profile = choose_profile(method, None, settings)
    outputs.require_verdict_name(output)
    outputs.require_page_name(page_path)
    planned = [(output, "-o"), (page_path, "--report")]
    outputs.refuse_overwrites((), [(path, flag) for path, flag in planned if path is not None])
    findings, trace = Findings(), Trace(with_hindsight=True)
    with progress() as report:
        report("Simulating and judging (the first run also compiles)", 0)
        drive = simulate(CAR, DEMO_DRIVE_S, seed=0, attack=Attack("drift", *ATTACK_S, DRIFT_MPS))
        text = io.StringIO()
        write_native(drive.observations, text)
        with read_stream(io.BytesIO(text.getvalue().encode()), DEMO_NAME) as recording:
            verdicts = list(detect(trace.watching(recording.observations()), profile=profile))
    for verdict in verdicts:
        findings.add(verdict)
        trace.add(verdict)
    if output is not None:
        with outputs.verdicts_to(output) as write:
            for verdict in verdicts:
                write(verdict, DEMO_NAME)
    judged_by = f"{profile.method}, built-in profile"
    html = page(recording, findings, trace, profile, judged_by)
    saved = _save_anywhere(html) if page_path is None else _save(html, page_path)
    introduction = Text(
        f"A simulated car drives for {DEMO_DRIVE_S // 60} minutes. From {ATTACK_S[0]} s to "
        f"{ATTACK_S[1]} s a spoofer pulls its GNSS position east at {DRIFT_MPS:g} m/s.\n"
    )
    for part in (
        introduction,
        summary(recording, findings, profile, judged_by),
        _against_truth(verdicts, drive.points),
        Text(printable(f"The report is in {saved}; open it in a browser.")),
        Text("Next, try a log of your own: gnss-pads detect gnss_log.txt --report report.html"),
    ):
        show(part, as_message=output is not None)


def _save(html: str, path: str | Path) -> str | Path:
    with replacing(path) as file:
        file.write(html)
    return path


def _save_anywhere(html: str) -> str | Path:
    """Save in the current folder, over nothing but an earlier demo; failing that, elsewhere."""
    names = (Path(f"{PAGE_STEM}{f'-{n}' * (n > 1)}.html") for n in count(1))
    path = next(each for each in names if not os.path.lexists(each) or is_page_of(each, DEMO_NAME))
    try:
        return _save(html, path)
    except InputError:
        try:
            folder = Path(tempfile.mkdtemp(prefix="gnss-pads-"))
        except OSError as error:
            raise InputError(f"the report has nowhere to go: {describe(error)}") from error
        return _save(html, folder / path.name)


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
        f"{length(statistics.median(errors))} in the recovered position."
    )
