"""`gnss-pads detect`: settle what is read and written, then judge one recording or a batch."""

from __future__ import annotations

import sys
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gnss_pads.batch.inputs import find
from gnss_pads.batch.tasks import MOST_PAGES, Options, result_writer
from gnss_pads.cli import outputs
from gnss_pads.cli.outputs import Destinations
from gnss_pads.cli.summary import closing_table, tell, tell_skipped
from gnss_pads.cli.terminal import complain, progress, show, where_report_is
from gnss_pads.io.files import make_folder, replacing
from gnss_pads.model.errors import InputError
from gnss_pads.report.fleet import page_of_devices
from gnss_pads.report.outcomes import Tally
from gnss_pads.workers import check_choice


@dataclass(frozen=True)
class Result:
    failed: bool
    alarmed: bool


def run(
    arguments: list[str],
    options: Options,
    to: Destinations,
    jobs: int | None,
    scheduler: str | None,
    *,
    resume: bool,
) -> Result:
    check_choice(jobs, scheduler)
    to.check_names()
    if resume and to.out_dir is None:
        raise InputError("--resume needs --out-dir, where finished results are kept")
    found = find(arguments, to.out_dir, options.files)
    tell_skipped(found)
    if not (names := found.names):
        for each in found.inputs:
            complain(f"{each.name}: {each.error}")
        return Result(failed=True, alarmed=False)
    if options.others and len(names) > 1:
        raise InputError(f"--with adds to one recording, but {len(names)} are named")
    results = [] if to.out_dir is None else outputs.result_paths(names, found.common, to.out_dir)
    outputs.refuse_overwrites(
        [*names, *options.files], [*zip(results, names, strict=False), *to.files]
    )
    outputs.refuse_replacing_logs(results)
    # A fleet's page takes the place of the summaries, as other outputs do.
    has_output = to != Destinations(report=None if found.several else to.report)
    options = replace(
        options,
        with_account=not has_output,
        with_page=to.report is not None,
        is_large_batch=len(names) > MOST_PAGES,
    )

    if found.several or to.summary or to.episodes or to.outages or resume or scheduler is not None:
        from gnss_pads.batch.leader import Plan
        from gnss_pads.cli import batch

        out_dir = None if to.out_dir is None else Path(to.out_dir)
        by_name = dict(zip(names, results, strict=False))
        plan = Plan(found.inputs, options, out_dir, by_name, to.merged_in, jobs, scheduler, resume)
        tally = batch.run(plan, found, to)
    else:
        tally = _judge_one(names[0], options, to, results)
    return Result(bool(tally.findings["error"]), bool(tally.episodes))


def _judge_one(name: str, options: Options, to: Destinations, results: list[str]) -> Tally:
    """Judge in this process, and write each verdict as it comes."""
    from gnss_pads.batch.judging import Judge, Output

    with progress(wanted=options.stations is not None) as report:
        report(f"Reading {options.stations}", 0)
        judge = Judge(options)
    if judge.warning:
        complain(judge.warning)
    if to.out_dir is not None:
        make_folder(Path(to.out_dir))
    # Opened first, so that a place that cannot be written is refused before any work.
    with nullcontext() if to.report is None else replacing(to.report) as page_file:
        with ExitStack() as stack:
            opened: list[Output] = [partial(result_writer, result) for result in results]
            if to.output is not None:
                write = stack.enter_context(outputs.verdicts_to(to.output))
                opened.append(lambda: nullcontext(write))
            with progress(wanted=not to.is_on_screen) as report:
                outcome = judge(name, opened, report)
            tell(name, outcome)
        if page_file and to.report:
            page_file.write(
                outcome.page or page_of_devices(name, outcome.parts, judge.judged_by, to.report)
            )
    tally = Tally()
    for part in outcome.parts:
        tally.add(name, part)
    if outcome.devices:
        show(closing_table(tally), as_message=not options.with_account)
    if to.report is not None:
        print(where_report_is(to.report), file=sys.stderr)
    return tally
