"""OwnTracks' locations: the recorder's .rec file, or its messages saved as JSON."""

from __future__ import annotations

import re

from gnss_pads.io.jsontext import number_in, parse_json
from gnss_pads.io.recording import Recording
from gnss_pads.io.tabular.cells import CUT_OFF
from gnss_pads.io.text import Lines
from gnss_pads.io.track import Track
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import GNSS, is_independent
from gnss_pads.model.units import KMH_PER_MPS

MARK = "_type"
HPA_PER_KPA = 10
# Members by native column. Speed is in km/h, and 0 stands for unknown.
MEMBERS = {"accuracy": "acc", "speed": "vel", "course": "cog", "altitude": "alt"}
MEMBERS |= {"vertical_accuracy": "vac"}
_MESSAGE = re.compile(r'[^{#$]{0,100}\{.*?"_type" *: *"(location|encrypted)"')


def recognises(head: list[str]) -> bool:
    return any(map(_MESSAGE.match, head))


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._parse_report, self._track = recording.parse_report, Track(recording)
        self._parse_report.format = "OwnTracks"

    def feed(self, lines: Lines) -> None:
        for line, text in lines.frame.iter_rows():
            try:
                message = parse_json("".join(text.partition("{")[1:]).rstrip(","))
            except InputError as error:
                raise InputError(f"line {line}: {error}") from error
            except ValueError:
                self._parse_report.reject(
                    [(line, CUT_OFF if lines.unfinished else "not valid JSON")]
                )
                continue
            if (kind := str(message.get(MARK))[:20]) != "location":
                self._parse_report.pass_over(f"{kind} messages", 1)
                continue
            utc, lat, lon = (number_in(message, name) for name in ("tst", "lat", "lon"))
            if utc is None or lat is None or lon is None:
                self._parse_report.reject([(line, "tst, lat or lon is not a number")])
                continue
            values = {column: number_in(message, name) or None for column, name in MEMBERS.items()}
            values["speed"] = values["speed"] and values["speed"] / KMH_PER_MPS
            kilopascals, source = number_in(message, "p"), str(message.get("source")).lower()
            self._track.begin(is_segment=False)  # a phone that was offline delivers its queue late
            self._track.sense(utc, pressure=kilopascals and kilopascals * HPA_PER_KPA)
            self._track.add(
                line, utc, lat, lon, source if is_independent(source) else GNSS, **values
            )
        self._track.flush()

    def finish(self) -> None:
        if self._parse_report.unused["encrypted messages"] and not self._parse_report.fixes:
            raise InputError("its messages are encrypted; give the recorder the app's key")
        self._track.finish()
