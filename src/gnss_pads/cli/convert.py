"""`gnss-pads convert`."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from gnss_pads.cli import outputs
from gnss_pads.cli.summary import contents
from gnss_pads.cli.terminal import progress, show
from gnss_pads.io.reader import Recordings, open_recordings
from gnss_pads.io.writers.native import append_native, write_header


def run(name: str, output: str, others: list[str]) -> None:
    outputs.require_csv_name(output)
    outputs.refuse_overwrites([name, *others], [(output, name)])
    with (
        progress(wanted=output != outputs.STANDARD_OUTPUT) as report,
        open_recordings(
            name, partial(report, f"Reading {Path(name).name}"), others=others
        ) as found,
        outputs.opened(output) as file,
    ):
        names, shown = write_header(file, _columns(found)), []
        for recording in found:
            with recording:
                observations = recording.with_no_fix(partial(report, f"Writing {output}"))
                append_native(observations, file, names, recording.device or "")
            shown.append(contents(recording))
    for each in shown:
        show(each, as_message=True)


def _columns(found: Recordings) -> set[str]:
    columns: set[str] = set()
    for recording in found:
        columns.update(
            recording.parse_report.used_columns, ["device"] * (recording.device is not None)
        )
        if found.are_read_anew:
            recording.close()
    return columns
