"""Messages and progress. Text from a file stays text: no markup, no control characters."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeAlias

from gnss_pads.io.files import describe
from gnss_pads.model.errors import InputError
from gnss_pads.model.extras import has_maps, install_command
from gnss_pads.model.plaintext import printable as printable

if TYPE_CHECKING:
    from rich.console import RenderableType

# Hears what is being done, and the share of it that is done.
Report: TypeAlias = Callable[[str, float], None]


def complain(message: object) -> None:
    print(f"gnss-pads: {printable(str(message))}", file=sys.stderr)


def where_report_is(path: object) -> str:
    hint = (
        "" if has_maps() else f"\nTo have coasts and borders on its map: {install_command('maps')}"
    )
    return printable(f"The report is in {path}") + hint


def show(content: RenderableType, *, as_message: bool = False) -> None:
    """Print to standard output, or as a message to standard error."""
    from rich.console import Console

    stream = sys.stderr if as_message else sys.stdout
    console = Console(file=stream, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200  # a file or a pipe has no edge to wrap at
    try:
        with console.capture() as captured:
            console.print(content)
        text = "".join(line.rstrip() + "\n" for line in captured.get().splitlines())
        stream.write(text.encode(console.encoding, "backslashreplace").decode(console.encoding))
        stream.flush()
    except OSError as error:
        raise unwritable_output(error) from error


def unwritable_output(error: OSError) -> Exception:
    """Return what to raise when standard output fails. A closed pipe is no error to report."""
    if isinstance(error, BrokenPipeError):
        return error
    # Otherwise Python would try the same text again on its way out.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return InputError(f"standard output cannot be written: {describe(error)}")


@contextmanager
def progress(*, wanted: bool = True) -> Iterator[Report]:
    """Show a progress bar that goes away afterwards, if standard error is a terminal."""
    if not (wanted and sys.stderr.isatty()):
        yield lambda _what, _share: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda what, share: bar.update(task, description=printable(what), completed=share)
