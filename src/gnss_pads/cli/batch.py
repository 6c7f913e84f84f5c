"""`gnss-pads detect` on a batch: pass each outcome on to the terminal, the tables and the page."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from gnss_pads.batch.inputs import Found
from gnss_pads.batch.leader import Batch, Plan
from gnss_pads.cli import outputs
from gnss_pads.cli.outputs import Destinations
from gnss_pads.cli.summary import closing_table, tell
from gnss_pads.cli.terminal import Report, complain, progress, show, where_report_is
from gnss_pads.io.files import remove_drafts, replacing
from gnss_pads.model.amounts import counted
from gnss_pads.report.fleet import Fleet, page_of_devices
from gnss_pads.report.outcomes import Outcome, Tally
from gnss_pads.report.tables import EPISODES, OUTAGES, RECORDINGS, AddRow, table_to


class _NothingJudgedError(Exception):
    """Leaves an earlier output file as it was."""


def run(plan: Plan, found: Found, to: Destinations) -> Tally:
    tally, page = Tally(), None
    fleet = Fleet(found.common, to.report) if found.several and to.report else None
    with _terminated_cleanly(), Batch(plan, complain) as batch:
        if plan.resume:
            remove_drafts(path for path, _ in to.files)
        # All are opened first, so that a place that cannot be written is refused before any work.
        with suppress(_NothingJudgedError), ExitStack() as outer:
            page_file = to.report and outer.enter_context(replacing(to.report))
            with ExitStack() as stack:
                wanted = (to.summary, RECORDINGS), (to.episodes, EPISODES), (to.outages, OUTAGES)
                tables = [
                    stack.enter_context(table_to(path, it)) if path else None for path, it in wanted
                ]
                for name, outcome in stack.enter_context(closing(_told(batch, found, to))):
                    page = outcome.page
                    if to.report and outcome.devices and not fleet:
                        page = page_of_devices(name, outcome.parts, batch.judged_by, to.report)
                    for part in outcome.parts:
                        tally.add(name, part)
                        _add_rows(tables, name, part)
                        if fleet:
                            fleet.add(name, part)
            if page_file:
                if not (page := fleet.page(tally, batch.judged_by) if fleet else page):
                    raise _NothingJudgedError
                page_file.write(page)
    if plan.resume:
        print(f"Resumed: {counted(batch.resumed, 'recording')} needed no work", file=sys.stderr)
    if found.several or tally.findings.total() > 1:
        show(closing_table(tally), as_message=not plan.options.with_account)
    if page:
        print(where_report_is(to.report), file=sys.stderr)
    return tally


def _add_rows(tables: list[AddRow | None], name: str, outcome: Outcome) -> None:
    for add, rows in zip(tables, ([outcome.row], outcome.episodes, outcome.outages), strict=True):
        if add:
            for row in rows:
                add({"recording": name, "device": outcome.row.get("device"), **row})


def _told(batch: Batch, found: Found, to: Destinations) -> Generator[tuple[str, Outcome]]:
    """Yield the outcomes, each once it is on the terminal and its verdicts are written."""
    judged = 0
    with suppress(_NothingJudgedError), ExitStack() as stack:
        write = None
        if to.output is not None:
            write = stack.enter_context(outputs.verdicts_to(to.output, named=found.several))
        bar = stack.enter_context(closing(_Bar(wanted=not to.is_on_screen)))
        for name, outcome in stack.enter_context(closing(batch.outcomes(write, bar.report))):
            bar.close()
            if outcome.error:
                complain(f"{name}: {outcome.error}")
            else:
                if judged and outcome.parts[0].account:
                    show("")
                tell(name, outcome)
                judged += 1
            yield name, outcome
        if not judged:
            raise _NothingJudgedError


class _Bar:
    """A progress bar that makes way for messages, and comes back with the next report."""

    def __init__(self, *, wanted: bool) -> None:
        self._wanted, self._stack = wanted, ExitStack()
        self._report: Report | None = None

    def report(self, what: str, share: float) -> None:
        self._report = self._report or self._stack.enter_context(progress(wanted=self._wanted))
        self._report(what, share)

    def close(self) -> None:
        self._report = None
        self._stack.close()


@contextmanager
def _terminated_cleanly() -> Iterator[None]:
    """Clear up after SIGTERM, which ends a job on most clusters, as after Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
