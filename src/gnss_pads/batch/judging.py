"""Judge a recording from its file to its outputs, alone or as one of a batch."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import asdict
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TypeAlias

from gnss_pads.api.detector import Detector, checked_anchor
from gnss_pads.api.profiles import choose_profile
from gnss_pads.api.scans import Scans
from gnss_pads.batch.tasks import MOST_PAGES, Options
from gnss_pads.io.reader import open_recordings
from gnss_pads.io.recording import Progress, Recording
from gnss_pads.io.writers import Write
from gnss_pads.model.plaintext import titled
from gnss_pads.model.tables import VerdictTable
from gnss_pads.model.verdicts import Verdict
from gnss_pads.report import wording
from gnss_pads.report.episodes import Findings
from gnss_pads.report.gathering import gathered
from gnss_pads.report.outcomes import Outcome
from gnss_pads.report.rows import episode_rows, place, recording_row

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
            parts: list[Outcome] = []
            for recording in chain([first], recordings):
                with recording:
                    judging = partial(report, f"Judging {titled(label, recording.device)}")
                    parts.append(self._judge(name, recording, writers, judging, len(parts)))
        if not found.are_several:
            return parts[0]
        return Outcome({}, devices=[vars(each) for each in parts])

    def _judge(
        self,
        name: str,
        recording: Recording,
        writers: list[Write],
        advance: Progress,
        devices_before: int,
    ) -> Outcome:
        options, findings = self.options, Findings()
        trace = None
        if options.with_page:
            from gnss_pads.report import Trace, page

            trace = Trace(self._anchor, with_hindsight=True)
        detector = Detector(profile=self._profile, anchor=self._anchor)
        for each in gathered(recording, self._scans, detector, findings, trace, advance):
            for write in writers:
                _write(write, each, name)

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
        is_one_of_many = options.is_large_batch or devices_before >= MOST_PAGES
        if trace and (findings.episodes or not is_one_of_many):
            outcome.page = page(recording, findings, trace, self._profile, self.judged_by)
        return outcome


def _write(write: Write, given: Verdict | VerdictTable, name: str) -> None:
    if isinstance(given, Verdict):
        write(given, name)
    elif hasattr(write, "write_table"):
        write.write_table(given, name)
    else:
        for verdict in given:
            write(verdict, name)
