"""`gnss-pads clean`."""

from typing import Annotated

import typer

from gnss_pads.cli import options as opt
from gnss_pads.model.errors import EXIT_BAD_INPUT, InputError


def clean(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings; also folders and patterns.")
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Where the track goes; - is standard output. Default: NAME.cleaned.EXT beside it.",
        ),
    ] = None,
    out_dir: Annotated[
        str | None, typer.Option(metavar="DIR", help="Write one track per recording here.")
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="F",
            help="gpx, tcx, fit, kml, geojson or csv. Default: the extension's, or the input's.",
        ),
    ] = None,
    true_part: Annotated[
        int | None,
        typer.Option(metavar="N", help="The part that is true, as the summary numbers them."),
    ] = None,
    leave_gaps: Annotated[
        bool, typer.Option("--leave-gaps", help="Put nothing in place of the false fixes.")
    ] = False,
    profile: opt.Profile = None,
    others: opt.Others = None,
    stations: opt.Stations = None,
    anchor: opt.Anchor = None,
) -> None:
    """Write the track as it really was: false fixes removed, and the gaps filled."""
    from gnss_pads.api.detector import checked_anchor
    from gnss_pads.api.profiles import choose_profile
    from gnss_pads.api.scans import Scans
    from gnss_pads.batch.inputs import find
    from gnss_pads.cleaning.cleaned import Cleaner
    from gnss_pads.cli.cleaning import Targets, clean_file
    from gnss_pads.cli.summary import tell_skipped
    from gnss_pads.cli.terminal import complain

    aids = [each for each in (profile, stations, *(others or ())) if each]
    tell_skipped(found := find(files, out_dir, aids))
    for flag, given in (("-o", output), ("--with", others), ("--true-part", true_part)):
        if given is not None and len(found.names) > 1:
            raise InputError(f"{flag} is for one recording, but {len(found.names)} are named")
    targets = Targets(output, out_dir, kind, found, aids)
    chosen = choose_profile(None, profile, None)
    place = None if anchor is None else checked_anchor(anchor.split(","), chosen.method)
    if (scans := Scans(chosen.method, stations, None)).warning:
        complain(scans.warning)
    cleaner, has_failed = Cleaner(chosen, scans, place, true_part, not leave_gaps), False
    for name, error in found.inputs:
        try:
            if error:
                raise InputError(f"{name}: {error}")
            clean_file(name, others or [], cleaner, targets)
        except InputError as failure:
            complain(failure)
            has_failed = True
    raise typer.Exit(EXIT_BAD_INPUT * has_failed)
