"""`gnss-pads fit`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import count

from rich.text import Text

from gnss_pads.cli import outputs
from gnss_pads.cli.terminal import complain, printable, progress, show
from gnss_pads.detector import detect
from gnss_pads.errors import InputError
from gnss_pads.fitting import PASSES, checked_options, fit_replays
from gnss_pads.observations import Observation
from gnss_pads.profiles import profile_text
from gnss_pads.readers import open_recording
from gnss_pads.readers.recording import Recording

# With fewer alarms than this allowed, the threshold rests on a handful of fixes.
RELIABLE_ALARM_COUNT = 10


def run(
    files: list[str], output: str, method: str | None, rate: float, changes: dict[str, str]
) -> None:
    method, settings = checked_options(method, rate, changes)
    outputs.refuse_overwrites(files, [(output, "fit")])
    with outputs.opened(output) as file, ExitStack() as stack:
        recordings = _read_all(files, stack)
        report = stack.enter_context(progress())
        replayed = count()

        def replay(recording: Recording) -> Iterator[Observation]:
            done, total = next(replayed), (PASSES + 1) * len(recordings)
            return recording.observations(lambda share: report("Fitting", (done + share) / total))

        try:
            profile = fit_replays(
                [partial(replay, each) for each in recordings], method, rate, settings
            )
        except InputError as error:
            raise InputError(
                f"{', '.join(files[:3])}{', ...' * (len(files) > 3)}: {error}"
            ) from error
        alarms = [v.alarm for each in recordings for v in detect(replay(each), profile=profile)]
        file.write(profile_text(profile))
    message = (
        f"Fitted {method} on {len(alarms):,} fixes. At threshold {profile.threshold:.2f}, "
        f"{100 * sum(alarms) / len(alarms):.2f} % of them raise an alarm. Wrote {output}."
    )
    if 0 < rate * len(alarms) < RELIABLE_ALARM_COUNT:
        message += (
            f" That is little data for this rate: expect more false alarms than asked for,"
            f" or record {RELIABLE_ALARM_COUNT / rate:,.0f} fixes or more."
        )
    show(Text(printable(message)), as_message=True)


def _read_all(files: list[str], stack: ExitStack) -> list[Recording]:
    """Name every bad file, and go no further: a profile from part of the data would mislead."""
    recordings, errors = [], []
    for name in files:
        try:
            with progress() as report:
                recording = open_recording(name, partial(report, f"Reading {name}"))
        except InputError as error:
            errors.append(error)
            continue
        recordings.append(stack.enter_context(recording))
        if recording.ledger.bad_rows:
            complain(f"{name}: {recording.ledger.describe_bad_rows()}")
    for earlier in errors[:-1]:
        complain(earlier)
    if errors:
        raise errors[-1]
    return recordings
