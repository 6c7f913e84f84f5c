"""The `gnss-pads` command: options and help. Each job is imported only when it runs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from gnss_pads import __version__
from gnss_pads.cli.terminal import complain
from gnss_pads.errors import InputError

EXIT_BAD_INPUT = 2

app = typer.Typer(
    help="Detect GNSS spoofing with a device's own network positions and motion sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Method = Annotated[
    str | None,
    typer.Option(
        metavar="M",
        help="pads-a (all evidence; the default), pads-n (network only) or pads-o (motion only).",
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="Change a setting: window, kappa, degree or epsilon. May be repeated.",
    ),
]
VerdictOutput = Annotated[
    str | None,
    typer.Option(
        "--output", "-o", metavar="FILE", help="Write a CSV row per fix; - is standard output."
    ),
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gnss-pads {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def demo(method: Method = None, changes: Changes = None, output: VerdictOutput = None) -> None:
    """Detect an attack in a built-in simulated drive."""
    from gnss_pads.cli.demo import run

    run(method, _settings(changes), output)


@app.command()
def detect(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="GnssLogger logs or CSV, one a recording."),
    ],
    method: Method = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="P", help="A profile from `fit`, in place of the built-in one."),
    ] = None,
    changes: Changes = None,
    output: VerdictOutput = None,
    out_dir: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Write one CSV per recording into this folder."),
    ] = None,
    fail_on_alarm: Annotated[
        bool, typer.Option("--fail-on-alarm", help="Exit with 1 if any fix is spoofed.")
    ] = False,
) -> None:
    """Say which GNSS fixes were spoofed, why, and where the device really was."""
    from gnss_pads.cli.detect import run

    folder = None if out_dir is None else Path(out_dir)
    outcome = run(files, method, profile, _settings(changes), output, folder)
    raise typer.Exit(EXIT_BAD_INPUT if outcome.failed else int(fail_on_alarm and outcome.alarmed))


@app.command()
def fit(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings known to be free of attacks.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PROFILE", help="Where to write the profile.")
    ],
    method: Method = None,
    false_alarm_rate: Annotated[
        float, typer.Option(metavar="R", help="The share of benign fixes that may raise an alarm.")
    ] = 0.01,
    changes: Changes = None,
) -> None:
    """Learn a device's benign behaviour, and write a profile for `detect`."""
    from gnss_pads.cli.fit import run

    run(files, output, method, false_alarm_rate, _settings(changes))


@app.command()
def convert(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    output: Annotated[
        str,
        typer.Option(
            "--output", "-o", metavar="FILE", help="The native CSV; - is standard output."
        ),
    ],
) -> None:
    """Write a recording as native CSV, and show what was understood."""
    from gnss_pads.cli.convert import run

    run(file, output)


def _settings(changes: list[str] | None) -> dict[str, str]:
    settings = {}
    for change in changes or ():
        name, equals, value = change.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, such as window=20, not {change!r}")
        settings[name.strip().lower()] = value
    return settings


def main() -> None:
    try:
        app(prog_name="gnss-pads")
    except InputError as error:
        complain(error)
        sys.exit(EXIT_BAD_INPUT)
