"""Write a file whole or not at all."""

from __future__ import annotations

import errno
import os
import re
import secrets
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO, TypeAlias

from gnss_pads.model.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{8}\.part", re.S)
_DRAFT_NAME_LENGTH = 100


def describe(error: OSError) -> str:
    """Return the system's words for an error, fit to follow a colon."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]


@contextmanager
def replacing(path: PathLike) -> Iterator[TextIO]:
    """Give a text file that takes the place of `path` only once the block has succeeded."""
    given = Path(path)
    try:
        if os.fspath(path).endswith(("/", os.sep)):
            raise IsADirectoryError(errno.EISDIR, "it names a folder")
        # A pipe or a device cannot be replaced, nor the file that the shell opened as one.
        if (given.exists() and not given.is_file()) or re.match("/dev/(std|fd/)", str(given)):
            with given.open("a", encoding="utf-8", newline="") as file:
                yield file
            return
        target = given.resolve()
        draft = target.with_name(f".{target.name[:_DRAFT_NAME_LENGTH]}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("x", encoding="utf-8", newline="") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from error


def remove_drafts(paths: Iterable[PathLike]) -> None:
    """Remove what `replacing` left of these files in processes that were killed."""
    names: defaultdict[str, set[str]] = defaultdict(set)
    for path in paths:
        folder, name = os.path.split(os.path.realpath(path))
        names[folder].add(name[:_DRAFT_NAME_LENGTH])
    for folder, wanted in names.items():
        with suppress(OSError), os.scandir(folder) as entries:
            for entry in entries:
                if (draft := _DRAFT.fullmatch(entry.name)) and draft[1] in wanted:
                    Path(entry).unlink(missing_ok=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: the folder cannot be made: {describe(error)}") from error


def stem(path: Path) -> str:
    """Return a file's name less `.gz`, `.xz` or `.bz2`, and one extension."""
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".xz", ".bz2") else path.stem


def identity(path: PathLike) -> object:
    """Return something equal for all names of one file, links included."""
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino
