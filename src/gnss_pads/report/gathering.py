"""Judge a recording, and gather what its summary and its page need."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gnss_pads.api.detector import Detector, judge_in_blocks, judge_in_tables
from gnss_pads.api.scans import Scans
from gnss_pads.io.recording import Progress, Recording
from gnss_pads.model.tables import VerdictTable
from gnss_pads.model.verdicts import Verdict
from gnss_pads.report.episodes import Findings

if TYPE_CHECKING:
    from gnss_pads.report.trace import Trace


def gathered(
    recording: Recording,
    scans: Scans,
    detector: Detector,
    findings: Findings,
    trace: Trace | None,
    advance: Progress,
) -> Iterator[Verdict | VerdictTable]:
    """A page draws single fixes, so with a `trace` there is no table."""
    if trace is None:
        tables = findings.watching(scans.in_tables(recording, advance, findings.outages))
        for each in judge_in_tables(detector, tables, recording.device):
            findings.add(each)
            yield each
        return
    located = scans.located(recording, advance, findings.outages, trace.readings.add_epoch)
    watched = trace.watching(findings.watching(located))
    for verdict in judge_in_blocks(detector, watched, recording.device):
        findings.add(verdict)
        trace.add(verdict)
        yield verdict
