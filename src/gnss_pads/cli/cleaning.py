"""Clean one recording for `gnss-pads clean`, and settle where its track goes."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from gnss_pads.batch.inputs import Found, is_cleaned
from gnss_pads.cleaning.cleaned import Cleaner, encoded, format_named, own_format
from gnss_pads.cli import outputs
from gnss_pads.cli.summary import facts
from gnss_pads.cli.terminal import progress, show
from gnss_pads.io.files import make_folder, stem
from gnss_pads.io.reader import open_recordings
from gnss_pads.io.writers.tracks import TRACK_FORMATS
from gnss_pads.model.errors import InputError


class Targets:
    def __init__(
        self,
        output: str | None,
        folder: str | None,
        kind: str | None,
        found: Found,
        aids: list[str],
    ) -> None:
        self._output, self._folder, self._common = output, folder, found.common
        self._taken = outputs.Taken([*found.names, *aids])
        self.kind = kind and kind.lower().lstrip(".")
        self.is_piped = output == outputs.STANDARD_OUTPUT
        if self.kind is not None and self.kind not in TRACK_FORMATS:
            raise InputError(f"--format is one of {', '.join(TRACK_FORMATS)}, not {kind!r}")
        if output is not None and folder is not None:
            raise InputError("give -o or --out-dir, not both")
        if output is not None and not self.is_piped:
            self._taken.claim(output, "-o")
            named = format_named(output) if Path(output).suffix or not kind else self.kind
            if self.kind not in (None, named):
                raise InputError(f"{output}: its name and --format {self.kind} disagree")
            self.kind = named

    def path(self, name: str, kind: str) -> str:
        if self._output is not None:
            return self._output
        if self._folder is None:
            path = Path(name).with_name(f"{stem(Path(name))}.cleaned.{kind}")
        else:
            (result,) = outputs.result_paths([name], self._common, self._folder)
            path = Path(result).with_suffix(f".{kind}")
        self._taken.claim(path, name)
        # The user did not name this file, so may not know what lies there.
        if path.exists() and not is_cleaned(str(path)):
            raise InputError(f"{path}: the cleaned track would overwrite this file; move it")
        make_folder(path.parent)
        return str(path)


def clean_file(name: str, others: list[str], cleaner: Cleaner, targets: Targets) -> None:
    label = Path(name).name
    with progress(wanted=not targets.is_piped) as report:
        reading = partial(report, f"Reading {label}")
        with open_recordings(name, reading, others=others, annotated=True) as found:
            track = cleaner(found, partial(report, f"Cleaning {label}"))
    data = encoded(track, kind := targets.kind or own_format(track))
    with outputs.opened(path := targets.path(name, kind)) as file:
        file.buffer.write(data)
    written = [("Written", path)] * (not targets.is_piped)
    show(facts(name, track._kind, track._rows + written), as_message=targets.is_piped)
