"""`gnss-pads notify`."""

import socket
from typing import Annotated

import typer

from gnss_pads.cli import options as opt
from gnss_pads.model.errors import InputError


def notify(
    urls: Annotated[
        list[str],
        typer.Argument(metavar="URL...", envvar=opt.NOTIFY_VARIABLE, help="As for --notify."),
    ],
) -> None:
    """Send a test notification."""
    from gnss_pads.io.notifier import notifiers
    from gnss_pads.report.alerts import Alerts

    test = Alerts(socket.gethostname()).test()
    if faults := [fault.cause for send in notifiers(urls).values() if (fault := send(test))]:
        raise InputError(f"the test was not delivered: {'; '.join(faults)}")
    print("The test was sent.")
