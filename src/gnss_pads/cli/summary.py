"""The summary for a person: the finding first, then its episodes, then what it rests on."""

from __future__ import annotations

from rich.console import Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from gnss_pads import wording
from gnss_pads.episodes import Findings
from gnss_pads.observations import GNSS
from gnss_pads.plaintext import printable
from gnss_pads.profiles import Profile
from gnss_pads.readers.recording import Recording

_STYLES = {"alarm": "bold red", "doubt": "bold yellow", "clear": "bold green"}


def summary(
    recording: Recording, findings: Findings, profile: Profile, judged_by: str
) -> RenderableType:
    headline = wording.headline(findings)
    return Group(
        _title(recording),
        Text.assemble((headline.word, _STYLES[headline.tone]), f": {headline.rest}"),
        *(Text(line, "yellow") for line in wording.cautions(recording.ledger, findings, profile)),
        *map(_block, wording.longest_episodes(findings)),
        _block(wording.grounds(recording.ledger, findings, profile, judged_by)),
    )


def contents(recording: Recording) -> RenderableType:
    """Return what was read from a file, and what was not."""
    ledger = recording.ledger
    rows = [("GNSS fixes", f"{ledger.fixes[GNSS]:,}"), *wording.ledger_rows(ledger)]
    return Group(_title(recording), _block(rows))


def _title(recording: Recording) -> Text:
    return Text.assemble((printable(recording.name), "bold"), f" ({recording.ledger.format})")


def _block(rows: wording.Rows) -> RenderableType:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="cyan", min_width=14, no_wrap=True)
    table.add_column(overflow="fold")
    for label, value in rows:
        table.add_row(Text(label), Text(printable(value)))
    return Padding(table, (1, 0, 0, 2), expand=False)
