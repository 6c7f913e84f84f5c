"""Options that several commands share."""

from typing import Annotated

import typer

from gnss_pads.model.errors import InputError

METHODS = (
    "pads-field (few false alarms); the paper's pads-a (all evidence), pads-n (network only) and "
    "pads-o (motion only); pads-literal (its equations as printed); "
    "or the baselines sop, kf, pf and glrt"
)
ATTACKS = "two-stage, jump, drift, freeze, false-drive, meaconing, jam or cold"

Method = Annotated[
    str | None, typer.Option(metavar="M", help=f"{METHODS}. The default is the first.")
]
Profile = Annotated[
    str | None,
    typer.Option(metavar="P", help="A profile from `fit`, in place of the built-in one."),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="For pads-a, -n and -o: change window, kappa, degree or epsilon. May be repeated.",
    ),
]
Stations = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Transmitters' positions, which turn scans into positions."),
]
Others = Annotated[
    list[str] | None,
    typer.Option(
        "--with", metavar="FILE", help="Merge another file of the same recording. May be repeated."
    ),
]
Positioning = Annotated[
    str | None,
    typer.Option(
        metavar="HOW", help="For scans: least-squares (the default, but for sop) or centroid."
    ),
]
Anchor = Annotated[
    str | None,
    typer.Option(
        metavar="LAT,LON[,RADIUS]",
        help="Where a fixed installation stands, within so many metres (default 10).",
    ),
]
NOTIFY_VARIABLE = "GNSS_PADS_NOTIFY"
Notify = Annotated[
    list[str] | None,
    typer.Option(
        metavar="URL",
        envvar=NOTIFY_VARIABLE,
        help="Tell a person of alarms and long outages, by an Apprise URL. May be repeated.",
    ),
]
NotifyPosition = Annotated[
    bool,
    typer.Option(
        "--notify-position", help="Put the estimated position into an alarm's notification."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on this Dask cluster, such as tcp://HOST:8786."),
]
VerdictOutput = Annotated[
    str | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write a verdict per fix: .csv, .jsonl, .geojson, .parquet, or .gpx for the "
        "recovered track. - is CSV on standard output.",
    ),
]
NativeOutput = Annotated[
    str,
    typer.Option("--output", "-o", metavar="FILE", help="The native CSV; - is standard output."),
]
RecordingFile = Annotated[
    str, typer.Argument(metavar="FILE", help="A recording in any known format.")
]
TruthOutput = Annotated[
    str | None,
    typer.Option(
        metavar="FILE", help="Where the truth goes. The default is NAME.truth.csv beside -o."
    ),
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same result.")]
Start = Annotated[
    float | None,
    typer.Option(
        metavar="S", help="Seconds from the first fix to the attack. Default: a third of the way."
    ),
]
End = Annotated[
    float | None, typer.Option(metavar="S", help="When the attack ends. Default: never.")
]
Size = Annotated[
    float | None,
    typer.Option(metavar="X", help="Metres; m/s for drift and false-drive; seconds for meaconing."),
]
Bearing = Annotated[
    float, typer.Option(metavar="DEGREES", help="The attack's direction from north.")
]
JamNetwork = Annotated[
    bool,
    typer.Option("--jam-network", help="Remove network positions and scans during the attack."),
]


def settings(changes: list[str] | None) -> dict[str, str]:
    parsed = {}
    for change in changes or ():
        name, equals, value = change.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, such as window=20, not {change!r}")
        parsed[name.strip().lower()] = value
    return parsed
