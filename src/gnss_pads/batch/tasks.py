"""What the leader of a batch asks of its workers. It can name their work without loading it."""

from __future__ import annotations

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gnss_pads.batch.workspace import part_writer
from gnss_pads.io.digests import content_digest
from gnss_pads.io.files import make_folder, replacing
from gnss_pads.io.writers import WRITERS, Write
from gnss_pads.model.errors import InputError
from gnss_pads.report.outcomes import Outcome

MOST_PAGES = 1000  # in a batch; each has at least 0.4 MB


@dataclass(frozen=True)
class Options:
    """How to judge, as the user said it. Each worker loads the files for itself."""

    method: str | None = None
    profile: str | None = None
    settings: dict[str, str] = field(default_factory=dict)
    stations: str | None = None
    positioning: str | None = None
    anchor: str | None = None
    others: tuple[str, ...] = ()
    with_account: bool = False  # the summary for a person
    with_page: bool = False  # the report of each recording
    is_large_batch: bool = False  # then only a spoofed one gets a report
    base: str = ""  # goes before a relative path, for a worker that stands in another folder
    # A cluster's workers outlive a run, and the files may change, so no two runs are equal.
    token: str = field(default_factory=secrets.token_hex)

    @property
    def files(self) -> list[str]:
        return [each for each in (self.profile, self.stations, *self.others) if each]


@dataclass(frozen=True)
class Task:
    name: str
    result: str | None  # for its verdicts as CSV
    part: str | None  # for its verdicts on their way into the one file of all
    running: str | None  # a file that exists for as long as the results are wanted


if TYPE_CHECKING:
    from gnss_pads.batch.judging import Judge

STOP_CHECK_INTERVAL_S = 0.5  # between looks at whether the run still goes on
LONGEST_CAUSE = 300

_loaded: Judge | None = None


def prepare(options: Options) -> tuple[str, str]:
    """Load the options, or raise `InputError`. Return the method in words, and any warning."""
    try:
        loaded = _judge_for(options)
    except InputError as error:
        raise InputError(str(error).replace(options.base, "")) from error
    return loaded.judged_by, loaded.warning.replace(options.base, "")


def judge(
    options: Options, task: Task, report: Callable[[str, float], None] | None = None
) -> Outcome:
    """Judge one recording. Whatever goes wrong with it is its outcome."""
    try:
        return _judge(_judge_for(options), task, report)
    except InputError as error:
        return Outcome.failure(str(error).replace(options.base, "").removeprefix(f"{task.name}: "))
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in polars is no Exception
        words = str(error).partition("\n")[0][:LONGEST_CAUSE]
        return Outcome.failure(f"unexpected {type(error).__name__}: {words}".removesuffix(": "))


def _judge_for(options: Options) -> Judge:
    """Load the profile and the stations once for each worker."""
    from gnss_pads.batch.judging import Judge

    global _loaded
    if _loaded is None or _loaded.options != options:
        _loaded = None  # two station tables may not fit in memory
        _loaded = Judge(options)
    return _loaded


def _judge(loaded: Judge, task: Task, report: Callable[[str, float], None] | None) -> Outcome:
    next_look = 0.0

    # Dask cannot stop a task that has begun, so the task stops itself.
    def advance(what: str, share: float) -> None:
        nonlocal next_look
        if report:
            report(what, share)
        elif task.running and time.monotonic() > next_look:
            if not Path(task.running).exists():
                raise InputError("the run was stopped")
            next_look = time.monotonic() + STOP_CHECK_INTERVAL_S

    result = task.result and loaded.path(task.result)
    wanted = ((result_writer, result), (part_writer, task.part))
    outcome = loaded(task.name, [partial(opener, path) for opener, path in wanted if path], advance)
    outcome.result_digest = result and content_digest(result)
    outcome.part_digest = task.part and content_digest(task.part)
    return outcome


@contextmanager
def result_writer(path: str) -> Iterator[Write]:
    make_folder(Path(path).parent)
    with replacing(path) as file, WRITERS[".csv"](file, False) as write:
        yield write
