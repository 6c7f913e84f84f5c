"""`assess`: all that `gnss-pads detect` tells of a recording, for a notebook."""

from __future__ import annotations

import html
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from gnss_pads.api.detector import Detector, checked_anchor
from gnss_pads.api.profiles import Profile, choose_profile
from gnss_pads.api.reading import Source, recordings_in
from gnss_pads.api.scans import Scans
from gnss_pads.io.files import PathLike, identity, replacing
from gnss_pads.model.errors import InputError
from gnss_pads.model.plaintext import printable
from gnss_pads.model.verdicts import Verdict
from gnss_pads.report import wording
from gnss_pads.report.document import page
from gnss_pads.report.episodes import Findings
from gnss_pads.report.gathering import gathered
from gnss_pads.report.rows import episode_rows
from gnss_pads.report.tables import EPISODES, OUTAGES, frame_of
from gnss_pads.report.trace import Trace

if TYPE_CHECKING:
    import polars as pl


class Assessment:
    """What `assess` gives. A notebook shows it as the report.

    `verdicts`, `episodes` and `outages` are polars frames, with the columns of the command's
    tables. `finding` is one of the summary table's codes; `summary` is for people, and may change.

    >>> result = pads.assess("examples/phone.txt.gz")
    >>> result.finding, len(result.episodes), result.verdicts["alarm"].any()
    ('spoofed', 1, True)
    """

    def __init__(
        self, verdicts: list[Verdict], findings: Findings, summary: str, name: str, report: str
    ) -> None:
        from gnss_pads.io.tabular.frames import to_frame

        self.verdicts: pl.DataFrame = to_frame(verdicts)
        self.episodes = frame_of(episode_rows(findings), EPISODES).drop("recording", "device")
        outages = [asdict(each) for each in findings.outages]
        self.outages = frame_of(outages, OUTAGES).drop("recording", "device")
        self.finding, self.summary = wording.headline(findings).finding, summary
        self._name, self._report = name, report

    def write_report(self, path: PathLike) -> None:
        if identity(path) == identity(self._name) or Path(path).suffix.lower() not in (
            ".html",
            ".htm",
        ):
            raise InputError(f"{path}: the report is a web page of its own; name it .html")
        with replacing(path) as file:
            file.write(self._report)

    def __repr__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        source = html.escape(self._report).encode("ascii", "xmlcharrefreplace").decode()
        size = 'style="width: 100%; height: 900px; border: 0"'
        return f'<iframe sandbox="allow-scripts" {size} srcdoc="{source}"></iframe>'


def assess(
    source: Source,
    *,
    device: str | None = None,
    method: str | None = None,
    profile: Profile | PathLike | None = None,
    settings: Mapping[str, float | str] | None = None,
    stations: PathLike | None = None,
    anchor: Sequence[float] | None = None,
) -> Assessment:
    """Judge a file or a data frame, and return its verdicts, episodes, outages, summary and report.

    In a table of several devices, `device` names the one to judge.

    >>> print(pads.assess("examples/ride.gpx").summary.partition(":")[0])
    SPOOFED
    """
    chosen = choose_profile(method, profile, settings)
    place = None if anchor is None else checked_anchor(anchor, chosen.method)
    scans = Scans(chosen.method, None if stations is None else str(stations), None)
    if scans.warning:
        warnings.warn(scans.warning, stacklevel=2)
    results, devices = list[Assessment](), []
    for recording in recordings_in(source):
        with recording:
            devices.append(str(recording.device))
            if results or device not in (None, recording.device):
                continue
            findings, trace = Findings(), Trace(place, with_hindsight=True)
            detector = Detector(profile=chosen, anchor=place)
            judged = gathered(recording, scans, detector, findings, trace, lambda _: None)
            verdicts = [each for each in judged if isinstance(each, Verdict)]
            told = wording.account(recording.parse_report, findings, chosen, chosen.method)
            report = page(recording, findings, trace, chosen, chosen.method)
            results.append(Assessment(verdicts, findings, _as_text(told), recording.name, report))
    if not results or (device is None and len(devices) > 1):
        held = f"the devices {', '.join(devices[:10])}" if devices != ["None"] else "no devices"
        raise InputError(f"{recording.name}: it names {held}; `device` must be one that it names")
    return results[0]


def _as_text(told: wording.Account) -> str:
    blocks = (
        "\n".join(f"{label:<16}{printable(words)}" for label, words in rows) for rows in told.blocks
    )
    return "\n\n".join(["\n".join([f"{told.word}: {told.rest}", *told.cautions]), *blocks])
