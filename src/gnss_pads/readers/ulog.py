"""PX4's flight log, ULog: one receiver's own reports, the IMU and the compass, on the boot clock.

Attitude, local and global position and all else that the estimator gives are fed by GNSS, and are
left out. The sensors are in forward-right-down axes already.
"""

from __future__ import annotations

import io
import re
import struct
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import polars as pl

from gnss_pads.errors import InputError
from gnss_pads.observations import (
    FIX_RANGES,
    GNSS,
    MOTION_RANGES,
    OPTIONAL_FIX_COLUMNS,
    TIME_RANGE,
    Floats,
)
from gnss_pads.readers.ledger import Ledger
from gnss_pads.readers.limits import DEEPEST_NESTING, MOST_SOURCES
from gnss_pads.readers.recording import Recording

_Columns: TypeAlias = Mapping[str, Floats]

MAGIC = b"ULog\x01\x12\x35"
MOST_FIELDS = 1000  # of a wanted topic, with its arrays spelled out; PX4's have under 100
LONGEST_OTHER_RECORD = 10_000  # bytes; pyulog too takes a longer one for damage
_FILE_HEADER = 16
_HEAD = struct.Struct("<HBH")  # size, type and, in a data record, the subscription's id
_DATA, _FORMAT, _SUBSCRIPTION, _FLAGS = b"DFAB"
_FORMAT_TEXT = re.compile(rb"\w+:(\w+(\[\d{1,4}\])? \w+;)*+(\w+(\[\d{1,4}\])? \w+)?")

_EACH_RECEIVER = ("sensor_gps", "sensor_gnss")
_CHOSEN_RECEIVER = ("vehicle_gps_position", "vehicle_gnss")
_MOTION_TOPICS = ("sensor_combined", "vehicle_magnetometer")
# Each column's fields in the versions of PX4, and what to divide them by.
_FIX_FIELDS: dict[str, dict[str, float]] = {
    "lat": {"lat": 1e7, "latitude_deg": 1, "latitude": 1},
    "lon": {"lon": 1e7, "longitude_deg": 1, "longitude": 1},
    "accuracy": {"eph": 1},
    "speed": {"vel_m_s": 1, "ground_speed": 1},
    "course": {"cog_rad": np.pi / 180, "course": np.pi / 180},
    "utc": {"time_utc_usec": 1e6},
    "hdop": {"hdop": 1},
}
# A sensor's columns, its field, the factor to native units, and the field that dates it.
_SENSORS = (
    ("g", "gyro_rad", 1, ""),
    ("a", "accelerometer_m_s2", 1, "accelerometer_timestamp_relative"),
    ("m", "magnetometer_ga", 100, "magnetometer_timestamp_relative"),
)
_INVALID = 2**31 - 1  # as a relative time stamp
_MEASURED_FIX_TYPES = (2, 3, 4, 5, 6)  # 8 is extrapolated
_LEAST_WARNING = 2  # "indicated" or, in later versions, "mitigated"; 1 is healthy
_FIX_LINE = 1  # a fix follows the sensor samples of its own instant


def recognises(start: bytes) -> bool:
    return start.startswith(MAGIC)


class Parser:
    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._ledger = recording.ledger
        self._ledger.format, self._ledger.place = "PX4 ULog", "byte"
        self._records = _Records(
            (*_EACH_RECEIVER, *_CHOSEN_RECEIVER, *_MOTION_TOPICS), self._ledger
        )
        # Which receiver to judge is known only at the end.
        self._tracks: defaultdict[tuple[str, int, int], list[pl.DataFrame]] = defaultdict(list)

    def feed(self, chunk: bytes) -> None:
        self._take(self._records.datasets(chunk))

    def finish(self) -> None:
        self._take(self._records.datasets(b"", last=True))
        tracks = {key: _once_each(pl.concat(parts)) for key, parts in sorted(self._tracks.items())}
        each = [key for key in tracks if key[0] in _EACH_RECEIVER]
        chosen = [key for key in tracks if key[0] in _CHOSEN_RECEIVER]
        # With several receivers, the autopilot's choice switches between them or blends them.
        receivers = each if len(each) > 1 else chosen
        if not tracks:
            return
        judged = max(receivers if len(receivers) > 1 else tracks, key=lambda key: len(tracks[key]))
        if len(receivers) > 1:
            self._ledger.notes.append(
                f"It holds {len(receivers)} receivers. The one with the most fixes was judged: "
                f"{judged[0]} {max(judged[1:])}."
            )
        for key, track in tracks.items():
            if key != judged:
                self._ledger.pass_over(key[0], len(track))
        self._recording.add_fixes(tracks[judged].with_columns(source=pl.lit(GNSS), line=_FIX_LINE))

    def _take(self, datasets: list[Any]) -> None:
        for dataset in datasets:
            with np.errstate(invalid="ignore"):  # damage makes signalling NaNs
                # The newest versions nest the receiver's report in the chosen one's.
                fields = {
                    name.removeprefix("receiver."): values.astype(np.float64)
                    for name, values in dataset.data.items()
                    if name != "receiver.timestamp"
                }
            if dataset.name not in _MOTION_TOPICS:
                self._take_fixes(dataset.name, dataset.multi_id, fields)
            elif dataset.multi_id == 0:
                self._take_motion(fields)
            else:
                self._ledger.pass_over(f"further {dataset.name}", len(fields["timestamp"]))

    def _take_fixes(self, topic: str, instance: int, fields: _Columns) -> None:
        count = len(fields["timestamp"])
        unknown, zero = np.full(count, np.nan), np.zeros(count)
        columns = {"time": fields["timestamp"] / 1e6} | {
            column: next((fields[it] / unit for it, unit in names.items() if it in fields), unknown)
            for column, names in _FIX_FIELDS.items()
        }
        has_fix = np.isin(fields.get("fix_type", zero), _MEASURED_FIX_TYPES)
        self._ledger.pass_over("no fix", int(count - has_fix.sum()))
        has_fix &= self._is_sound({it: columns[it] for it in ("time", "lat", "lon")}, has_fix)
        has_velocity = fields.get("vel_ned_valid", zero + 1) != 0
        for name in OPTIONAL_FIX_COLUMNS:
            if (values := columns.get(name)) is not None:
                is_known = _within(values, FIX_RANGES[name])
                is_known &= has_velocity if name in ("speed", "course") else values > 0
                columns[name] = np.where(is_known, values, np.nan)
        columns["course"] %= 360
        flags = (
            pl.when(pl.lit(pl.Series(fields.get(f"{flag}_state", zero) >= _LEAST_WARNING))).then(
                pl.lit(flag)
            )
            for flag in ("spoofing", "jamming")
        )
        fixes = pl.DataFrame(columns, nan_to_null=True).with_columns(
            flags=pl.concat_str(flags, separator=";", ignore_nulls=True)
        )
        selected = np.nan_to_num(fields.get("selected", zero)).clip(0, 255).astype(int)
        for receiver in np.unique(selected[has_fix]).tolist():
            track = fixes.filter(pl.Series(has_fix & (selected == receiver)))
            self._tracks[topic, instance, receiver].append(track)

    def _take_motion(self, fields: _Columns) -> None:
        for prefix, field, unit, dating in _SENSORS:
            names = {prefix + axis: f"{field}[{i}]" for i, axis in enumerate("xyz")}
            if not set(names.values()) <= fields.keys():
                continue
            delay = fields.get(dating, np.zeros(len(fields["timestamp"])))
            columns = {"time": (fields["timestamp"] + delay) / 1e6}
            columns |= {column: fields[name] * unit for column, name in names.items()}
            is_sound = self._is_sound(columns, delay != _INVALID)
            samples = pl.DataFrame(columns).filter(pl.Series(is_sound))
            self._recording.add_motion(samples.with_columns(line=_line_of(prefix)))

    def _is_sound(self, columns: _Columns, among: Any) -> Any:
        ranges = {"time": TIME_RANGE} | MOTION_RANGES | FIX_RANGES
        within = [_within(values, ranges[name]) for name, values in columns.items()]
        is_sound = among & np.logical_and.reduce(within)
        self._ledger.pass_over("impossible values", int(among.sum() - is_sound.sum()))
        return is_sound


def _line_of(prefix: str) -> int:
    """Order the samples of one instant: the gyro turns the frame that the others are read in."""
    return "gam".index(prefix) - len(_SENSORS)


def _within(values: Floats, limits: tuple[float, float]) -> Any:
    return (values >= limits[0]) & (values <= limits[1])


def _once_each(fixes: pl.DataFrame) -> pl.DataFrame:
    """Drop the reports that only repeat the one before, under its stamp or a new one."""
    same = {name: pl.col(name) == pl.col(name).shift() for name in ("time", "utc", "lat", "lon")}
    is_repeated = same["time"] | (same["utc"] & same["lat"] & same["lon"])
    return fixes.filter(~is_repeated.fill_null(False))


class _Subscription(NamedTuple):
    sizes: range  # of a data record, which may leave out the padding at its end
    record: bytes | None  # only if the topic is wanted


class _Layout(NamedTuple):
    size: int
    fields: int
    formats: dict[str, bytes]  # the records that define it


class _Records:
    """Cuts the file into records, and has pyulog decode the wanted ones a batch at a time.

    Given a whole file, pyulog holds its topics in memory, prints what it finds wrong, and expands
    whatever array sizes a corrupt definition claims. So it gets only records that were checked.
    """

    def __init__(self, topics: Collection[str], ledger: Ledger) -> None:
        from pyulog import ULog

        self._ulog = ULog
        self._topics, self._ledger = topics, ledger
        self._rest, self._offset, self._skip = b"", 0, _FILE_HEADER
        self._formats: dict[str, tuple[bytes, list[tuple[str, int, str]]]] = {}
        self._layouts: dict[str, _Layout | None] = {}
        self._subscriptions: dict[int, _Subscription] = {}
        self._definitions: dict[str, bytes] = {}
        self._appended: list[int] = []  # where data was added after a crash
        self._unconfirmed: bytes | None = None  # until a sound record follows it
        self._is_lost = False

    def datasets(self, chunk: bytes, *, last: bool = False) -> list[Any]:
        """Return pyulog's data for each topic and instance that the chunk has records of."""
        data = self._rest + chunk
        if (second := data.find(MAGIC, 0 if self._offset else 1)) >= 0:
            raise InputError(
                f"a second ULog begins at byte {self._offset + second:,}; "
                "give each log as a file of its own"
            )
        wanted, at = self._walk(data, last)
        self._rest, self._offset = data[at:], self._offset + at
        if last and self._unconfirmed:
            wanted.append(self._unconfirmed)
        if not wanted:
            return []
        opening = [MAGIC.ljust(_FILE_HEADER, b"\0"), *self._definitions.values()]
        opening += (each.record for each in self._subscriptions.values() if each.record)
        return list(self._ulog(io.BytesIO(b"".join(opening + wanted))).data_list)

    def _walk(self, data: bytes, last: bool) -> tuple[list[bytes], int]:
        wanted: list[bytes] = []
        unused = 0
        at = min(self._skip, len(data))
        self._skip -= at
        while at + _HEAD.size <= len(data):
            size, kind, number = _HEAD.unpack_from(data, at)
            end = at + 3 + size
            subscription = self._subscriptions.get(number) if kind == _DATA else None
            is_plausible = self._is_plausible(size, kind, subscription)
            if is_plausible and end > len(data) and not last:
                break
            if not is_plausible or end > len(data):
                if not self._is_lost:
                    cause = "a record is cut off" if is_plausible else "the data is damaged"
                    self._ledger.reject([(self._offset + at, cause)])
                    # There are no checksums, and damage may have begun in the record before.
                    self._unconfirmed = self._unconfirmed if is_plausible else None
                self._is_lost, at = True, at + 1
                continue
            if self._appended and self._offset + end > self._appended[0]:
                at = max(at, self._appended.pop(0) - self._offset)
                continue
            if self._is_lost and kind != _DATA and not self._is_definition(data[at:end]):
                at += 1
                continue
            if self._unconfirmed:
                wanted.append(self._unconfirmed)
            self._is_lost, self._unconfirmed = False, None
            if subscription is None:
                self._define(data[at:end])
            elif subscription.record:
                self._unconfirmed = data[at:end]
            else:
                unused += 1
            at = end
        self._ledger.pass_over("other topics", unused)
        return wanted, at

    def _is_plausible(self, size: int, kind: int, subscription: _Subscription | None) -> bool:
        if kind == _DATA:
            return subscription is not None and size in subscription.sizes
        if self._is_lost and kind not in (_FORMAT, _SUBSCRIPTION):
            return False
        # Later versions may add types, which are letters.
        return ord("A") <= kind <= ord("Z") and 0 < size <= LONGEST_OTHER_RECORD

    def _is_definition(self, record: bytes) -> bool:
        if record[2] == _FORMAT:
            return bool(_FORMAT_TEXT.fullmatch(record, 3))
        return record[6:].decode("latin-1") in self._formats

    def _define(self, record: bytes) -> None:
        kind, body = record[2], record[3:]
        if kind == _FLAGS and len(body) >= 40 and not self._formats:
            if int.from_bytes(body[8:16], "little") > 1:
                raise InputError("its header asks for a later kind of ULog than this reader knows")
            self._appended = sorted(filter(None, struct.unpack_from("<3Q", body, 16))) * body[8]
        elif kind == _FORMAT and self._is_definition(record):
            layout = self._ulog.MessageFormat(body, None)
            self._formats.setdefault(layout.name, (record, layout.fields))
        elif kind == _SUBSCRIPTION and len(body) > 3:
            self._subscribe(int.from_bytes(body[1:3], "little"), body[3:].decode("latin-1"), record)

    def _subscribe(self, number: int, topic: str, record: bytes) -> None:
        layout = self._layout(topic) if topic in self._formats else None
        if layout is None or number in self._subscriptions:
            return
        fields = self._formats[topic][1]
        padding = 0
        for kind, count, name in reversed(fields):
            if not name.startswith("_padding") or (inner := self._layout(kind)) is None:
                break
            padding += inner.size * max(count, 1)
        is_wanted = topic in self._topics and ("uint64_t", 0, "timestamp") in fields
        is_wanted &= layout.fields <= MOST_FIELDS
        if is_wanted:
            if sum(bool(each.record) for each in self._subscriptions.values()) >= MOST_SOURCES:
                raise InputError(f"it has over {MOST_SOURCES:,} receivers and sensors")
            self._definitions |= layout.formats
        sizes = range(2 + layout.size - padding, 2 + layout.size + 1)
        self._subscriptions[number] = _Subscription(sizes, record if is_wanted else None)

    def _layout(self, kind: str, depth: int = 0) -> _Layout | None:
        """Return None for a type that is undefined, holds itself, or names a field twice."""
        with suppress(KeyError):
            return _Layout(self._ulog.get_field_size(kind), 1, {})
        if kind in self._formats and kind not in self._layouts and depth < DEEPEST_NESTING:
            self._layouts[kind] = None
            record, fields = self._formats[kind]
            size, total, formats = 0, 0, {kind: record}
            for inner_kind, count, _ in fields:
                if (inner := self._layout(inner_kind, depth + 1)) is None:
                    return None
                size += inner.size * max(count, 1)
                total += inner.fields * max(count, 1)
                formats |= inner.formats
            if fields and len({name for _, _, name in fields}) == len(fields):
                self._layouts[kind] = _Layout(size, total, formats)
        return self._layouts.get(kind)
