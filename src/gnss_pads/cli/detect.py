"""`gnss-pads detect`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gnss_pads.anchors import checked_anchor
from gnss_pads.cli import outputs
from gnss_pads.cli.scans import Scans
from gnss_pads.cli.summary import summary
from gnss_pads.cli.terminal import Report, complain, printable, progress, show
from gnss_pads.detector import detect
from gnss_pads.episodes import Findings
from gnss_pads.errors import InputError
from gnss_pads.files import make_folder, replacing
from gnss_pads.observations import Observation
from gnss_pads.profiles import choose_profile
from gnss_pads.readers import open_recording
from gnss_pads.readers.recording import Recording
from gnss_pads.report import Trace, page
from gnss_pads.verdicts import Verdict
from gnss_pads.wording import headline
from gnss_pads.writers import Write


@dataclass
class Outcome:
    failed: bool = False
    alarmed: bool = False


class _NothingJudgedError(Exception):
    """Leaves an earlier output file as it was."""


def run(
    files: list[str],
    method: str | None,
    profile_path: str | None,
    settings: dict[str, str],
    output: str | None,
    folder: Path | None,
    page_path: str | None,
    stations: str | None,
    positioning: str | None,
    anchor_text: str | None,
    others: list[str],
) -> Outcome:
    profile = choose_profile(method, profile_path, settings)
    anchor = None if anchor_text is None else checked_anchor(anchor_text.split(","), profile.method)
    judge = partial(detect, profile=profile, anchor=anchor)
    outputs.require_verdict_name(output)
    outputs.require_page_name(page_path)
    if page_path is not None and len(files) > 1:
        raise InputError(f"--report shows one recording, not {len(files)}; run it once for each")
    if others and len(files) > 1:
        raise InputError(f"--with adds to one recording, but {len(files)} are named")
    results = outputs.result_paths(files, folder) if folder else []
    planned: list[tuple[str | Path, str]] = list(zip(results, files, strict=False))
    if output is not None:
        planned.append((output, "-o"))
    brief = bool(planned)
    if page_path is not None:
        planned.append((page_path, "--report"))
    outputs.refuse_overwrites(filter(None, (*files, *others, profile_path, stations)), planned)
    scans = Scans(profile.method, stations, positioning)
    if folder:
        make_folder(folder)
    judged_by = (
        f"{profile.method}, {f'profile {profile_path}' if profile_path else 'built-in profile'}"
    )
    judged_by += "".join(f", {name}={profile.settings[name]:g}" for name in settings)
    if anchor:
        judged_by += ", anchored at {:.5f}, {:.5f} within {:g} m".format(*anchor)

    outcome, judged = Outcome(), 0
    trace = None if page_path is None else Trace(anchor)
    with suppress(_NothingJudgedError), ExitStack() as outer, ExitStack() as stack:
        # Opened first, so that a place that cannot be written is refused before any work.
        page_file = None if page_path is None else outer.enter_context(replacing(page_path))
        writers = []
        if output is not None:
            writers.append(stack.enter_context(outputs.verdicts_to(output, named=len(files) > 1)))
        rows_on_screen = output == outputs.STANDARD_OUTPUT and sys.stdout.isatty()
        for i, name in enumerate(files):
            label = f"{Path(name).name}{f' ({i + 1} of {len(files)})' * (len(files) > 1)}"
            result = results[i] if folder else None
            try:
                with progress(wanted=not rows_on_screen) as report:
                    recording, findings = _judge_file(
                        name, others, label, judge, scans, writers, result, trace, report
                    )
            except InputError as error:
                complain(error)
                outcome.failed = True
                continue
            outcome.alarmed |= bool(findings.episodes)
            if brief:
                _mention(recording, findings)
            else:
                if judged:
                    show("")
                show(summary(recording, findings, profile, judged_by))
            judged += 1
        if not judged:
            raise _NothingJudgedError
        if page_file and trace:
            stack.close()  # or a failure to write the page would be blamed on -o
            page_file.write(page(recording, findings, trace, profile, judged_by))
    if judged and page_path is not None:
        print(printable(f"The report is in {page_path}"), file=sys.stderr)
    return outcome


def _judge_file(
    name: str,
    others: list[str],
    label: str,
    judge: Callable[[Iterable[Observation]], Iterator[Verdict]],
    scans: Scans,
    writers: list[Write],
    result: Path | None,
    trace: Trace | None,
    report: Report,
) -> tuple[Recording, Findings]:
    with ExitStack() as stack:
        recording = open_recording(name, partial(report, f"Reading {label}"), others=others)
        stack.enter_context(recording)
        if result:
            make_folder(result.parent)
            writers = [*writers, stack.enter_context(outputs.verdicts_to(result))]
        findings = Findings()
        observations = scans.located(recording, partial(report, f"Judging {label}"))
        for verdict in judge(trace.watching(observations) if trace else observations):
            findings.add(verdict)
            if trace:
                trace.add(verdict)
            for write in writers:
                write(verdict, name)
        return recording, findings


def _mention(recording: Recording, findings: Findings) -> None:
    """Say in brief, on standard error, what the summary would have."""
    lines = [str(headline(findings)), *recording.ledger.notes]
    if recording.ledger.bad_rows:
        lines.append(recording.ledger.describe_bad_rows())
    if unknown := recording.ledger.unknown_readings:
        lines.append(f"skipped {unknown:,} scan rows of unknown stations")
    for line in lines:
        print(printable(f"{recording.name}: {line}"), file=sys.stderr)
