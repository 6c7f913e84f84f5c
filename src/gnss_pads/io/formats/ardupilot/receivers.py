"""The reports of an autopilot's receivers, of which one at a time is followed."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable

from gnss_pads.io.receiver.epochs import SWITCH_S
from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows
from gnss_pads.model.observations import GNSS, SIGNAL_COLUMNS, VERTICAL_COLUMNS

NO_FIX_TYPES, FLAT_FIX_TYPES = (0, 1), (2,)  # in DataFlash and MAVLink alike

Values = dict[str, float | None]


class Receivers:
    def __init__(self, recording: Recording) -> None:
        self.rows, self._parse_report = Rows(recording), recording.parse_report
        self._followed: Hashable = None
        self._fixed_at = -math.inf
        self._last: object = None

    def report(
        self,
        receiver: Hashable,
        line: int,
        time: float,
        fix_type: float,
        place: tuple[float, float],
        values: Values,
        flags: Iterable[str] = (),
    ) -> None:
        has_fix = fix_type not in NO_FIX_TYPES and place != (0, 0)
        if self._followed is None or (has_fix and time - self._fixed_at > SWITCH_S):
            self._followed = receiver
        if receiver != self._followed:
            self._parse_report.pass_over("reports of a second receiver", 1)
        elif not has_fix:
            signals = {name: values.get(name) for name in SIGNAL_COLUMNS}
            self.rows.no_fix(line, time, flags=flags, sky=b"", **signals)
        elif (time, place) != self._last:  # telemetry repeats a fix until there is a new one
            self._last, self._fixed_at = (time, place), time
            if fix_type in FLAT_FIX_TYPES:
                values = values | dict.fromkeys(VERTICAL_COLUMNS)
            self.rows.fix(line, time, *place, source=GNSS, flags=flags, sky=b"", **values)
