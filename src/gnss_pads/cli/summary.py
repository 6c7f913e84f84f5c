"""The summary for a person: the finding first, then its episodes, then what it rests on."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from gnss_pads.cli.terminal import printable, show
from gnss_pads.model.amounts import counted, length
from gnss_pads.model.plaintext import titled

# The leader of a batch prints with this module, and must not wait for what it does not print.
if TYPE_CHECKING:
    from gnss_pads.api.profiles import Profile
    from gnss_pads.batch.inputs import Found
    from gnss_pads.io.recording import Recording
    from gnss_pads.report.episodes import Findings
    from gnss_pads.report.outcomes import Outcome, Tally
    from gnss_pads.report.wording import Account, Rows

_STYLES = {"alarm": "bold red", "doubt": "bold yellow", "clear": "bold green"}


def tell(name: str, outcome: Outcome) -> None:
    """Print a recording's summary, or if it has none, its remarks as messages."""
    for count, part in enumerate(outcome.parts):
        if part.account:
            from gnss_pads.report.wording import Account

            show(Group(*[""] * bool(count), _account(part.title(name), Account(**part.account))))
        else:
            for line in part.remarks:
                print(printable(f"{part.title(name)}: {line}"), file=sys.stderr)


def tell_skipped(found: Found) -> None:
    if found.skipped:
        kinds = (
            f"{count:,} {kind} ({found.examples[kind]}{', ...' * (count > 1)})"
            for kind, count in found.skipped.items()
        )
        print(printable(f"Passed over: {'; '.join(kinds)}"), file=sys.stderr)


def facts(name: str, kind: str, rows: Rows) -> RenderableType:
    return Group(_title(name, kind), _block(rows))


def summary(
    recording: Recording, findings: Findings, profile: Profile, judged_by: str
) -> RenderableType:
    from gnss_pads.report.wording import account

    return _account(recording.name, account(recording.parse_report, findings, profile, judged_by))


def contents(recording: Recording) -> RenderableType:
    """Return what was read from a file, and what was not."""
    from gnss_pads.model.observations import GNSS
    from gnss_pads.report.wording import parse_report_rows

    parse_report = recording.parse_report
    rows = [("GNSS fixes", f"{parse_report.fixes[GNSS]:,}"), *parse_report_rows(parse_report)]
    return facts(titled(recording.name, recording.device), parse_report.format, rows)


def closing_table(tally: Tally) -> RenderableType:
    """Return the short form of a batch's table: the totals, and the most severe recordings."""
    table = Table(box=None, pad_edge=False, header_style="cyan")
    table.add_column("Recording", overflow="fold")
    table.add_column("Finding", no_wrap=True)
    for heading in ("Fixes", "Episodes", "Up to"):
        table.add_column(heading, justify="right", no_wrap=True)
    for name, row in tally.worst:
        counts = (f"{row[key]:,}" if key in row else "" for key in ("fixes", "episodes"))
        offset = row.get("largest_offset_m")
        table.add_row(printable(name), row["finding"], *counts, length(offset) if offset else "")
    parts: list[RenderableType] = ["", _headline(*tally.headline()), f"{tally.breakdown()}."]
    parts.append(Padding(table, (1, 0, 0, 2), expand=False))
    if more := tally.findings.total() - len(tally.worst):
        parts.append(f"  and {counted(more, 'other recording')}; --summary writes a row for each")
    return Group(*parts)


def _account(name: str, account: Account) -> RenderableType:
    return Group(
        _title(name, account.format),
        _headline(account.word, account.rest, account.tone),
        *(Text(line, "yellow") for line in account.cautions),
        *map(_block, account.blocks),
    )


def _headline(word: str, rest: str, tone: str) -> Text:
    return Text.assemble((word, _STYLES[tone]), f": {rest}")


def _title(name: str, kind: str) -> Text:
    return Text.assemble((printable(name), "bold"), f" ({kind})")


def _block(rows: Rows) -> RenderableType:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", min_width=14, no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in rows:
        table.add_row(Text(label), Text(printable(value)))
    return Padding(table, (1, 0, 0, 2), expand=False)
