"""Write a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeAlias

from gnss_pads.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def describe(error: OSError) -> str:
    """Return the system's words for an error, fit to follow a colon."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]


@contextmanager
def replacing(path: PathLike) -> Iterator[TextIO]:
    """Give a text file that takes the place of `path` only once the block has succeeded."""
    given = Path(path)
    try:
        if given.exists() and not given.is_file():  # a pipe or a device cannot be replaced
            with given.open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        target = given.resolve()
        draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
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
