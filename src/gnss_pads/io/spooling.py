"""For the formats whose library wants the whole file."""

from __future__ import annotations

from tempfile import TemporaryFile
from typing import IO

from gnss_pads.io import limits
from gnss_pads.io.recording import Recording
from gnss_pads.model.errors import InputError


class SpooledParser:
    """Keeps the bytes in a temporary file, so that a library never gets a user's path."""

    def __init__(self, recording: Recording) -> None:
        self.recording, self.parse_report = recording, recording.parse_report
        self.largest_bytes = limits.LARGEST_UNPACKED_BYTES
        self._file = recording.closing.enter_context(TemporaryFile())  # noqa: SIM115

    def read(self, file: IO[bytes]) -> None:
        raise NotImplementedError

    def feed(self, chunk: bytes) -> None:
        self._file.write(chunk)
        if self._file.tell() > self.largest_bytes:
            raise InputError(f"it is over {self.largest_bytes:,} bytes, the limit for its format")

    def finish(self) -> None:
        with self._file:
            self._file.seek(0)
            self.read(self._file)
