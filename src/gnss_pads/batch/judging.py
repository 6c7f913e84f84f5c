"""Judge a recording from its file to its outputs, alone or as one of a batch."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import asdict
from datetime import datetime
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from gnss_pads.api.detector import Detector, checked_anchor, judge_in_blocks
from gnss_pads.api.profiles import choose_profile
from gnss_pads.api.scans import Scans
from gnss_pads.batch.tasks import Options
from gnss_pads.io.parse_report import ParseReport
from gnss_pads.io.reader import open_recordings
from gnss_pads.io.recording import Progress, Recording
from gnss_pads.io.writers import Write
from gnss_pads.io.writers.values import json_number
from gnss_pads.model.observations import ANCHOR, INDEPENDENT_KINDS, source_kind
from gnss_pads.model.plaintext import titled
from gnss_pads.report import Trace, page, wording
from gnss_pads.report.episodes import Findings
from gnss_pads.report.fleet import page_of_devices
from gnss_pads.report.outcomes import Outcome, Row

Output: TypeAlias = Callable[[], AbstractContextManager[Write]]


class Judge:
    """Holds what the options add up to: the profile, the anchor and the station table."""

    def __init__(self, options: Options) -> None:
        self.options = options
        path = options.profile and self.path(options.profile)
        self._profile = profile = choose_profile(options.method, path, options.settings)
        self._anchor = None
        if options.anchor is not None:
            self._anchor = checked_anchor(options.anchor.split(","), profile.method)
        stations = options.stations and self.path(options.stations)
        self._scans = Scans(profile.method, stations, options.positioning)
        self.warning = self._scans.warning

        origin = f"profile {options.profile}" if options.profile else "built-in profile"
        self.judged_by = f"{profile.method}, {origin}"
        self.judged_by += "".join(f", {key}={profile.settings[key]:g}" for key in options.settings)
        if self._anchor:
            self.judged_by += ", anchored at {:.5f}, {:.5f} within {:g} m".format(*self._anchor)

    def path(self, name: str) -> str:
        return name and os.path.join(self.options.base, name)  # noqa: PTH118 - keeps the spelling

    def __call__(
        self,
        name: str,
        outputs: Sequence[Output],
        report: Callable[[str, float], None],
    ) -> Outcome:
        """Raise `InputError` for a bad file. The outputs are opened once it has been read."""
        label = Path(name).name
        with ExitStack() as stack:
            reading, others = (
                partial(report, f"Reading {label}"),
                map(self.path, self.options.others),
            )
            found = stack.enter_context(open_recordings(self.path(name), reading, others=others))
            recordings = iter(found)
            first = next(recordings)
            writers = [stack.enter_context(opened()) for opened in outputs]
            with_page = self.options.with_page and not found.are_several
            parts = []
            for recording in chain([first], recordings):
                with recording:
                    judging = partial(report, f"Judging {titled(label, recording.device)}")
                    parts.append(self._judge(name, recording, writers, judging, with_page))
        if not found.are_several:
            return parts[0]
        whole = Outcome({}, devices=[vars(each) for each in parts])
        if self.options.with_page:
            whole.page = page_of_devices(name, parts, self.judged_by)
        return whole

    def _judge(
        self,
        name: str,
        recording: Recording,
        writers: list[Write],
        advance: Progress,
        with_page: bool,
    ) -> Outcome:
        options, findings = self.options, Findings()
        trace = Trace(self._anchor) if with_page else None
        observations = findings.watching(self._scans.located(recording, advance, findings.outages))
        watched = trace.watching(observations) if trace else observations
        detector = Detector(profile=self._profile, anchor=self._anchor)
        for verdict in judge_in_blocks(detector, watched, recording.device):
            findings.add(verdict)
            if trace:
                trace.add(verdict)
            for write in writers:
                write(verdict, name)
        parse_report, base = recording.parse_report, options.base
        parse_report.notes = [note.replace(base, "") for note in parse_report.notes]
        parse_report.first_bad_rows = [
            (n, cause.replace(base, "")) for n, cause in parse_report.first_bad_rows
        ]
        outcome = Outcome(
            recording_row(parse_report, findings, anchored=self._anchor is not None)
            | {"device": recording.device},
            episode_rows(findings),
            place(findings),
            wording.remarks(parse_report, findings),
            outages=[asdict(each) for each in findings.outages],
        )
        if options.with_account:
            account = wording.account(parse_report, findings, self._profile, self.judged_by)
            outcome.account = asdict(account)
        if trace:
            outcome.page = page(recording, findings, trace, self._profile, self.judged_by)
        return outcome


def recording_row(parse_report: ParseReport, findings: Findings, *, anchored: bool) -> Row:
    kinds = {source_kind(source) for source in +parse_report.fixes}
    evidence = [kind for kind in INDEPENDENT_KINDS if kind in kinds]
    evidence += ["scans"] * bool(parse_report.located_scans) + [ANCHOR] * anchored
    evidence += [name for column, name in wording.SENSORS.items() if parse_report.motion[column]]
    largest = max((e.largest_offset_m for e in findings.episodes if e.is_located), default=None)
    return {
        "finding": wording.headline(findings).finding,
        "start_utc": _unix_time(findings.start_utc),
        "end_utc": _unix_time(findings.end_utc),
        "fixes": findings.states.total(),
        **{state: findings.states[state] for state in wording.STATES},
        "evidence": ";".join(evidence).replace(" ", "_"),
        "episodes": len(findings.episodes),
        "largest_offset_m": json_number(largest, 1),
        "bad_rows": parse_report.bad_rows,
        "outage_s": round(sum(each.seconds for each in findings.outages), 3),
        "jamming_s": round(sum(e.seconds for e in findings.outages if e.cause == "jamming"), 3),
    }


def episode_rows(findings: Findings) -> list[Row]:
    return [
        {
            "episode": number,
            "start": episode.first.time,
            "end": episode.last.time,
            "start_utc": _unix_time(episode.start_utc),
            "end_utc": _unix_time(episode.end_utc),
            "fixes": episode.fixes,
            "largest_offset_m": json_number(episode.largest_offset_m, 1),
            **{
                name: json_number(getattr(episode.clearest, name), 8)
                for name in ("lat", "lon", "recovered_lat", "recovered_lon")
            },
            "radius": json_number(episode.clearest.radius, 2),
            "reasons": ";".join(code for code, _ in episode.reasons.most_common()),
        }
        for number, episode in enumerate(findings.episodes, 1)
    ]


def place(findings: Findings) -> list[float]:
    assert findings.last is not None
    return [findings.last.recovered_lat, findings.last.recovered_lon]


def _unix_time(moment: datetime | None) -> float | None:
    return None if moment is None else round(moment.timestamp(), 3)
