"""`gnss-pads serve`. The server is imported only when it runs."""

import math
import sys
from typing import Annotated

import typer

from gnss_pads.cli import options as opt
from gnss_pads.cli.terminal import complain
from gnss_pads.model.errors import InputError
from gnss_pads.model.extras import require_extra

MOST_USUAL_JOBS = 4  # with more, taking the requests is the limit
_NEEDED = ("fastapi", "uvicorn", "prometheus_client", *["uvloop"] * (sys.platform != "win32"))


def serve(
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any other than loopback needs --tokens.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free one.")
    ] = 8000,
    database: Annotated[
        str, typer.Option(metavar="FILE", help="The SQLite file; made if there is none.")
    ] = "gnss-pads.db",
    tokens: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Lines of `admin TOKEN`, `reader TOKEN`, `writer TOKEN` or `device TOKEN NAME`.",
        ),
    ] = None,
    webhook: Annotated[
        str | None, typer.Option(metavar="URL", help="POST each change of state here.")
    ] = None,
    notify: opt.Notify = None,
    notify_position: opt.NotifyPosition = False,
    silent_after: Annotated[
        float, typer.Option(metavar="S", help="A device that sends nothing for so long is silent.")
    ] = 120,
    retention: Annotated[
        float | None,
        typer.Option(metavar="DAYS", help="Erase what is older. Default: keep everything."),
    ] = None,
    max_devices: Annotated[
        int, typer.Option(metavar="N", min=1, help="Refuse further devices.")
    ] = 2000,
    max_rate: Annotated[
        float,
        typer.Option(metavar="N", help="A device's requests a second, averaged over a minute."),
    ] = 200,
    jobs: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=1, help="Processes that judge. Default: the cores less one, up to 4."
        ),
    ] = None,
    method: opt.Method = None,
    profile: Annotated[
        str | None,
        typer.Option(metavar="P", help="A profile from `fit`, in place of the built-in one."),
    ] = None,
    changes: opt.Changes = None,
    stations: opt.Stations = None,
    positioning: opt.Positioning = None,
) -> None:
    """Judge many devices over HTTP, with a live page."""
    require_extra("serve", "serve", *_NEEDED)
    for flag, value in (
        ("--retention", retention),
        ("--max-rate", max_rate),
        ("--silent-after", silent_after),
    ):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} must be a number above 0, not {value:g}")
    from gnss_pads.api.profiles import choose_profile
    from gnss_pads.io.stations import load_stations
    from gnss_pads.model.host import cores
    from gnss_pads.server import running
    from gnss_pads.server.judging import Judging

    chosen = choose_profile(method, profile, opt.settings(changes))
    table = None if stations is None else load_stations(stations)
    if table is not None and table.parse_report.bad_rows:
        complain(f"{stations}: {table.parse_report.describe_bad_rows()}")
    running.serve(
        Judging(chosen, table, positioning),
        running.Options(
            host,
            port,
            database,
            tokens,
            webhook,
            retention,
            max_devices,
            max_rate,
            notify or [],
            notify_position,
            silent_after,
            jobs or min(max(cores() - 1, 1), MOST_USUAL_JOBS),
        ),
        lambda message: print(message, file=sys.stderr, flush=True),
    )
