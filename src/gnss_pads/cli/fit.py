"""`gnss-pads fit`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import count
from statistics import fmean

from rich.text import Text

from gnss_pads.api import scans
from gnss_pads.api.detector import detect
from gnss_pads.api.fitting import PASSES, checked_options, fit_replays
from gnss_pads.api.profiles import profile_text
from gnss_pads.cli import outputs
from gnss_pads.cli.terminal import complain, printable, progress, show
from gnss_pads.io.reader import open_recordings
from gnss_pads.io.recording import Recording
from gnss_pads.methods import FIELD
from gnss_pads.methods.pads.features import checked_features
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Observation
from gnss_pads.model.verdicts import Verdict
from gnss_pads.nav.geodesy import distance_m

# With fewer alarms than this allowed, the threshold rests on a handful of fixes.
RELIABLE_ALARM_COUNT = 10
SUSPICIOUS_SHARE = 0.2
STANDING_STILL_M = 30.0


def run(
    files: list[str],
    output: str,
    method: str | None,
    rate: float | None,
    changes: dict[str, str],
    stations: str | None,
    positioning: str | None,
    columns: list[str],
) -> None:
    features = checked_features(columns)
    method, settings = checked_options(method, rate, changes, features)
    outputs.refuse_overwrites(filter(None, (*files, stations)), [(output, "fit")])
    scans = Scans(method, stations, positioning)
    with outputs.opened(output) as file, ExitStack() as stack:
        recordings = _read_all(files, stack)
        report = stack.enter_context(progress())
        replayed = count()

        def replay(recording: Recording) -> Iterator[Observation]:
            done, total = next(replayed), (PASSES + 2) * len(recordings)
            return scans.located(recording, lambda share: report("Fitting", (done + share) / total))

        try:
            profile = fit_replays(
                [partial(replay, each) for each in recordings], method, rate, settings, features
            )
        except InputError as error:
            names = ", ".join(files[:3]) + ", ..." * (len(files) > 3)
            raise InputError(f"{names}: {error}") from error
        verdicts = [v for each in recordings for v in detect(replay(each), profile=profile)]
        levels = ", ".join(profile._model.to_json()) if method == FIELD else ""
        keeps_threshold = rate is None and bool(levels)
        cautions = [] if keeps_threshold else _cautions(verdicts, profile.false_alarm_rate)
        for each in recordings:
            if (
                share := fmean(v.alarm for v in detect(replay(each), method=method))
            ) > SUSPICIOUS_SHARE:
                cautions.append(
                    f"{each.name} looks spoofed: the built-in profile alarms on "
                    f"{100 * share:.0f} % of it. If it is, this profile accepts the attack."
                )
        file.write(profile_text(profile))
    result = (
        f"Fitted {method} on {len(verdicts):,} fixes. At threshold {profile.threshold:.2f}, "
        f"{100 * fmean(each.alarm for each in verdicts):.2f} % of them raise an alarm. "
        + f"It knows this device's usual {levels}. " * bool(levels)
        + f"Wrote {output}."
    )
    for line in (result, *(f"Warning: {each}" for each in cautions)):
        show(Text(printable(line)), as_message=True)


def _cautions(verdicts: list[Verdict], rate: float) -> list[str]:
    cautions, first = [], verdicts[0]
    if 0 < rate * len(verdicts) < RELIABLE_ALARM_COUNT:
        cautions.append(
            "this is little data for the rate, so expect more false alarms than asked for. "
            f"Record {RELIABLE_ALARM_COUNT / rate:,.0f} fixes or more."
        )
    if fmean(each.state == "unverified" for each in verdicts) > 0.5:
        cautions.append(
            "most fixes had nothing to be checked against; the profile suits only such logs."
        )
    if all(
        distance_m(first.lat, first.lon, each.lat, each.lon) < STANDING_STILL_M for each in verdicts
    ):
        cautions.append(
            "the device never moved, so the profile will raise false alarms when it does."
        )
    return cautions


def _read_all(files: list[str], stack: ExitStack) -> list[Recording]:
    """Name every bad file, and go no further: a profile from part of the data would mislead."""
    recordings, errors = [], []
    for name in files:
        try:
            with progress() as report:
                found = stack.enter_context(
                    open_recordings(name, partial(report, f"Reading {name}"))
                )
                read = [stack.enter_context(each) for each in found]
        except InputError as error:
            errors.append(error)
            continue
        recordings += read
        for each in read:
            if each.parse_report.bad_rows:
                complain(f"{name}: {each.parse_report.describe_bad_rows()}")
    for earlier in errors[:-1]:
        complain(earlier)
    if errors:
        raise errors[-1]
    return recordings


class Scans(scans.Scans):
    def __init__(self, method: str, path: str | None, positioning: str | None) -> None:
        with progress(wanted=path is not None) as report:
            report(f"Reading {path}", 0)
            super().__init__(method, path, positioning)
        if self.warning:
            complain(self.warning)
