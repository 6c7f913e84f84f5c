"""The `gnss-pads` command: options and help. Each job is imported only when it runs."""

import atexit
import gc
import os
import sys
from typing import Annotated

import typer

from gnss_pads import __version__
from gnss_pads.cli import options as opt
from gnss_pads.cli.clean import clean
from gnss_pads.cli.device import device
from gnss_pads.cli.notify import notify
from gnss_pads.cli.serve import serve
from gnss_pads.cli.terminal import complain
from gnss_pads.model.errors import EXIT_BAD_INPUT, InputError

app = typer.Typer(
    help="Detect GNSS spoofing with a device's own network positions and motion sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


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
def demo(
    method: opt.Method = None,
    changes: opt.Changes = None,
    output: opt.VerdictOutput = None,
    report: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.html", help="Where the report goes. Default: gnss-pads-demo.html."
        ),
    ] = None,
) -> None:
    """Detect an attack in a built-in simulated drive."""
    from gnss_pads.cli.demo import run

    run(method, opt.settings(changes), output, report)


@app.command()
def detect(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="Logs or tables in any known format, one a recording; also folders and patterns.",
        ),
    ],
    method: opt.Method = None,
    profile: opt.Profile = None,
    changes: opt.Changes = None,
    output: opt.VerdictOutput = None,
    out_dir: Annotated[
        str | None,
        typer.Option(metavar="DIR", help="Write one CSV per recording into this folder."),
    ] = None,
    report: Annotated[
        str | None,
        typer.Option(metavar="FILE.html", help="Write a page with a map and a timeline."),
    ] = None,
    summary: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write a row per recording: .csv or .parquet."),
    ] = None,
    episodes: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write a row per episode: .csv or .parquet."),
    ] = None,
    outages: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Write a row per spell without a fix: .csv or .parquet."),
    ] = None,
    others: opt.Others = None,
    stations: opt.Stations = None,
    positioning: opt.Positioning = None,
    anchor: opt.Anchor = None,
    fail_on_alarm: Annotated[
        bool, typer.Option("--fail-on-alarm", help="Exit with 1 if any fix is spoofed.")
    ] = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Judge recordings in so many processes.")
    ] = None,
    scheduler: opt.Scheduler = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Do not redo what is finished in --out-dir.")
    ] = False,
) -> None:
    """Say which GNSS fixes were spoofed, why, and where the device really was."""
    from gnss_pads.batch.tasks import Options
    from gnss_pads.cli.detect import run
    from gnss_pads.cli.outputs import Destinations

    settings = opt.settings(changes)
    options = Options(method, profile, settings, stations, positioning, anchor, tuple(others or ()))
    to = Destinations(output, out_dir, summary, episodes, report, outages)
    outcome = run(files, options, to, jobs, scheduler, resume=resume)
    raise typer.Exit(EXIT_BAD_INPUT if outcome.failed else int(fail_on_alarm and outcome.alarmed))


app.command()(clean)


@app.command()
def watch(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE",
            help="- for standard input, gpsd://HOST:PORT, tcp://HOST:PORT, udp://HOST:PORT, "
            "serial:///dev/ttyUSB0?baud=4800, or a growing file.",
        ),
    ],
    others: Annotated[
        list[str] | None,
        typer.Option("--with", metavar="SOURCE", help="Add a live source of evidence."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every verdict as JSON.")] = False,
    nmea_out: Annotated[
        str | None,
        typer.Option(
            metavar="TARGET",
            help="Pass on the position to steer by: serve tcp://HOST:PORT, or write to "
            "udp://HOST:PORT, a serial port, a file or -.",
        ),
    ] = None,
    record: Annotated[
        str | None, typer.Option(metavar="FILE", help="Keep what came in, as native CSV.")
    ] = None,
    state: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Keep the state here, to carry on after a restart."),
    ] = None,
    notify: opt.Notify = None,
    notify_position: opt.NotifyPosition = False,
    max_radius: Annotated[
        float,
        typer.Option(
            metavar="M", help="Without a fix, --nmea-out gives the estimate up to this radius."
        ),
    ] = 500,
    warn_pilot: Annotated[
        bool,
        typer.Option("--warn-pilot", help="Send alarms back to a MAVLink source, as STATUSTEXT."),
    ] = False,
    method: opt.Method = None,
    profile: opt.Profile = None,
    changes: opt.Changes = None,
    stations: opt.Stations = None,
    positioning: opt.Positioning = None,
    anchor: opt.Anchor = None,
) -> None:
    """Judge one receiver's fixes as they come."""
    from gnss_pads.api.detector import Detector, checked_anchor
    from gnss_pads.api.profiles import choose_profile
    from gnss_pads.api.warm_up import warm_up
    from gnss_pads.cli.watch import Options, run
    from gnss_pads.methods import positioning_for

    chosen = choose_profile(method, profile, opt.settings(changes))
    place = None if anchor is None else checked_anchor(anchor.split(","), chosen.method)
    detector = Detector(profile=chosen, stations=stations, positioning=positioning, anchor=place)
    inputs = [path for path in (profile, stations) if path]
    options = Options(
        as_json, nmea_out, max_radius, record, state, notify or [], notify_position, warn_pilot
    )
    for_scans = positioning_for(chosen.method, positioning) if stations else None
    run([source, *(others or ())], detector, inputs, options, lambda: warm_up(chosen, for_scans))


@app.command()
def fit(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Recordings known to be free of attacks.")
    ],
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="PROFILE", help="Where to write the profile.")
    ],
    method: opt.Method = None,
    false_alarm_rate: Annotated[
        float | None,
        typer.Option(
            metavar="R",
            help="The share of benign fixes that may raise an alarm. Without it: 0.01, "
            "but pads-field keeps its built-in threshold if it learns signal levels.",
        ),
    ] = None,
    feature: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Add hdop, cn0 or agc to Loda's input; the method is then pads-a unless named.",
        ),
    ] = None,
    changes: opt.Changes = None,
    stations: opt.Stations = None,
    positioning: opt.Positioning = None,
) -> None:
    """Learn a device's benign behaviour, and write a profile for `detect`."""
    from gnss_pads.cli.fit import run

    settings = opt.settings(changes)
    run(files, output, method, false_alarm_rate, settings, stations, positioning, feature or [])


@app.command()
def convert(file: opt.RecordingFile, output: opt.NativeOutput, others: opt.Others = None) -> None:
    """Write a recording as native CSV, and show what was understood."""
    from gnss_pads.cli.convert import run

    run(file, output, others or [])


@app.command()
def simulate(
    output: opt.NativeOutput,
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO",
            help="vehicle (the paper's Dataset A), urban (with a phone) or village (its B).",
        ),
    ] = "urban",
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds. Default: 300, or the whole track.")
    ] = None,
    track: Annotated[
        str | None, typer.Option(metavar="FILE", help="Follow this track, not a generated route.")
    ] = None,
    attack: Annotated[str | None, typer.Option(metavar="KIND", help=f"{opt.ATTACKS}.")] = None,
    start: opt.Start = None,
    end: opt.End = None,
    size: opt.Size = None,
    bearing: opt.Bearing = 90,
    jam_network: opt.JamNetwork = False,
    seed: opt.Seed = 0,
    truth: opt.TruthOutput = None,
) -> None:
    """Write a simulated recording and its truth."""
    from gnss_pads.cli import record

    options = record.AttackOptions(attack, start, end, size, bearing, jam_network, seed)
    record.simulate(scenario, output, truth, duration, track, options)


@app.command()
def inject(
    file: opt.RecordingFile,
    output: opt.NativeOutput,
    attack: Annotated[str, typer.Option(metavar="KIND", help=f"{opt.ATTACKS}.")],
    start: opt.Start = None,
    end: opt.End = None,
    size: opt.Size = None,
    bearing: opt.Bearing = 90,
    jam_network: opt.JamNetwork = False,
    seed: opt.Seed = 0,
    truth: opt.TruthOutput = None,
) -> None:
    """Add an attack to a benign recording. Its own GNSS track becomes the truth."""
    from gnss_pads.cli import record

    options = record.AttackOptions(attack, start, end, size, bearing, jam_network, seed)
    record.inject(file, output, truth, options)


@app.command()
def evaluate(
    data: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="DATA...", help="vehicle, urban, village, recordings with truth, or folders."
        ),
    ] = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="The paper's experiment, beside its figures.")
    ] = False,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="M", help=f"{opt.METHODS}. May be repeated; the default is all."),
    ] = None,
    changes: opt.Changes = None,
    truth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="The true track: one for all recordings, or one for each."
        ),
    ] = None,
    fit_on: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="Fit on this benign recording, not by cross-validation."),
    ] = None,
    stations: opt.Stations = None,
    sweeps: Annotated[
        bool,
        typer.Option(
            "--sweeps",
            help="Also vary window, kappa and the readings, and drop the uncertainty stage.",
        ),
    ] = False,
    count: Annotated[int, typer.Option(metavar="N", help="Recordings to score per scenario.")] = 21,
    seed: opt.Seed = 0,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes. Default: all cores.")
    ] = None,
    scheduler: opt.Scheduler = None,
    out_dir: Annotated[
        str, typer.Option(metavar="DIR", help="For tables and plots.")
    ] = "evaluation",
) -> None:
    """Compare methods: detection, delay and recovery, as CSV tables and plots."""
    from gnss_pads.cli.evaluate import run

    run(
        data or [],
        out_dir,
        is_paper=paper,
        methods=method or None,
        settings=opt.settings(changes),
        truth=truth or (),
        fit_on=fit_on or (),
        stations=stations,
        sweeps=sweeps or paper,
        count=count,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
    )


app.command()(serve)
app.add_typer(device, name="device")
app.command()(notify)


def main() -> None:
    # Importing makes many objects and no garbage, and at the end nothing needs collecting.
    gc.set_threshold(300_000)
    atexit.register(gc.freeze)
    # Once it has freed a block this large, glibc reuses smaller ones and spares their page faults.
    bytes(16 << 20)
    # The matrices are small, and idle threads of NumPy's BLAS spin as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="gnss-pads")
    except InputError as error:
        complain(error)
        sys.exit(EXIT_BAD_INPUT)
