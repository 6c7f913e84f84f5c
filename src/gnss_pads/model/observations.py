"""What a device observes: position fixes, scans, and blocks of motion samples.

Conventions for the whole package:

- `time` is seconds on a clock that GNSS does not set. Every source shares it.
- Positions are WGS 84 degrees; headings and courses are degrees clockwise from north.
- An `accuracy` is a 68 % radius in metres. A `sigma` is a standard deviation per axis.
"""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, make_dataclass
from datetime import UTC, datetime
from functools import cache, lru_cache
from itertools import repeat
from operator import attrgetter
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gnss_pads.model.sky import Sky

Floats: TypeAlias = NDArray[np.float64]

GNSS, MOTION = "gnss", "motion"
NO_FIX, SATELLITE = "no_fix", "satellite"  # the sources of a `NoFix`'s and a `Sky`'s rows
ANCHOR = "anchor"  # the source of a position that the user vouches for; no file can supply it
INDEPENDENT_KINDS = ("network", "wifi", "cell", "bluetooth", "other")
_OTHER_NAMES = {
    GNSS: "gps agps dgps rtk glonass galileo beidou",
    MOTION: "imu sensor sensors odometry odometer wheel wheels compass barometer",
    "fused": "flp passive",
    "network": "nlp net",
    "wifi": "wlan wps",
    "cell": "cellular cellid celltower tower towers lbs gsm umts wcdma cdma lte nr 2g 3g 4g 5g",
    "bluetooth": "ble bt beacon",
    "other": "",
}
_KINDS = {name: kind for kind, names in _OTHER_NAMES.items() for name in names.split()}
_IDLE_WORDS = ("provider", "location", "position", "positioning", "fix", "scan", "id", "rtt", "ap")
FLAGS = ("spoofing", "jamming", "mock")

# For a circular Gaussian: the 68 % and 95 % radii in standard deviations.
ACCURACY_PER_SIGMA = 1.51
RADIUS_PER_SIGMA = 2.45

# Per axis, for a source that states no accuracy.
ASSUMED_SIGMA_M = {
    GNSS: 3.0,
    "network": 100.0,
    "wifi": 40.0,
    "cell": 500.0,
    "bluetooth": 15.0,
    "other": 100.0,
}

# Values outside these ranges are corrupt, not merely unusual.
TIME_RANGE = (-1e11, 1e11)
# In these two tables such a value, or text, only means "unknown": its row is still used.
RECEIVER_RANGES = {
    "altitude": (-1e4, 1e6),
    "climb": (-1e4, 1e4),
    "vertical_accuracy": (0.0, 1e6),
    "speed_accuracy": (0.0, 1e4),
    "vdop": (0.0, 1e4),
    "satellites": (0.0, 500.0),
    "power": (-300.0, 300.0),
    "noise": (0.0, 1e6),
    "interference": (0.0, 1e6),
    "clock_bias": (-1e12, 1e12),
    "clock_drift": (-1e6, 1e6),
}
BAROMETER_RANGES = {"pressure": (1.0, 1200.0), "baro_altitude": (-2e3, 5e4)}
FIX_RANGES = {
    "lat": (-90.0, 90.0),
    "lon": (-180.0, 360.0),
    "accuracy": (0.0, 4e7),
    "speed": (0.0, 1e4),
    "course": (-360.0, 360.0),
    "utc": (0.0, 2.5e11),
    "hdop": (0.0, 1e4),
    "cn0": (0.0, 1e3),
    "agc": (-1e4, 1e4),
    **RECEIVER_RANGES,
}
SIGNAL_COLUMNS = ("cn0", "agc", "satellites", "power", "noise", "interference")  # need no fix
VERTICAL_COLUMNS = ("altitude", "climb", "vertical_accuracy", "vdop")
OPTIONAL_FIX_COLUMNS = tuple(name for name in FIX_RANGES if name not in ("lat", "lon"))
RSS_RANGE = (-200.0, 50.0)
MOTION_RANGES = {
    "speed": (-1e4, 1e4),
    **dict.fromkeys(("heading", "magnetic_heading"), (-720.0, 720.0)),
    "turn_rate": (-1e4, 1e4),
    **dict.fromkeys(("ax", "ay", "az"), (-4e3, 4e3)),
    **dict.fromkeys(("gx", "gy", "gz"), (-2e2, 2e2)),
    **dict.fromkeys(("mx", "my", "mz"), (-1e5, 1e5)),
    **dict.fromkeys(("roll", "pitch", "yaw"), (-720.0, 720.0)),
    **BAROMETER_RANGES,
}
MOTION_COLUMNS = tuple(MOTION_RANGES)


@lru_cache(4096)
def canonical_source(name: str) -> str:
    """Return the name in lower case, with one spelling for GNSS and one for motion."""
    name = name.strip().lower()
    return kind if (kind := source_kind(name)) in (GNSS, MOTION) and ":" not in name else name


@lru_cache(4096)
def source_kind(source: str) -> str:
    """Return `wifi` for `wifi:office`, `Wi-Fi` and `wlan scan`; an unknown name less its suffix."""
    name = source.partition(":")[0]
    words = re.findall(r"[a-z0-9]+", re.sub(r"wi[\W_]fi", "wifi", name.lower()))
    kinds = {_KINDS.get(word, word) for word in words if word not in _IDLE_WORDS}
    if len(kinds) > 1 and kinds <= set(INDEPENDENT_KINDS):
        return next(iter(kinds - {"network"})) if len(kinds - {"network"}) == 1 else "network"
    return kinds.pop() if len(kinds) == 1 and kinds <= _OTHER_NAMES.keys() else name


@lru_cache(4096)
def is_independent(source: str) -> bool:
    """Tell whether a GNSS spoofer has no hold on this position source."""
    return source_kind(source) in INDEPENDENT_KINDS


@dataclass(frozen=True, slots=True, kw_only=True)
class Fix:
    """One position, from GNSS or from another source.

    Fields are named after the native CSV's columns. `speed`, `course` and `utc` (Unix
    seconds) are what the receiver claims. NaN in an optional field means unknown.
    `sky` holds the epoch's satellites. A `datetime` is taken for a time; without a zone, as UTC.

    >>> fix = pads.Fix(time=0, source="GPS", lat=59.35, lon=18.07, speed=float("nan"))
    >>> fix.source, fix.speed
    ('gnss', None)
    """

    time: float
    source: str
    lat: float
    lon: float
    accuracy: float | None = None
    speed: float | None = None
    course: float | None = None
    utc: float | None = None
    hdop: float | None = None
    cn0: float | None = None
    agc: float | None = None
    flags: tuple[str, ...] = ()
    altitude: float | None = None
    climb: float | None = None
    vertical_accuracy: float | None = None
    speed_accuracy: float | None = None
    vdop: float | None = None
    satellites: float | None = None
    power: float | None = None
    noise: float | None = None
    interference: float | None = None
    clock_bias: float | None = None
    clock_drift: float | None = None
    sky: Sky | None = None

    def __post_init__(self) -> None:
        for value, (name, low, high, is_optional) in zip(_numbers(self), _FIX_LIMITS, strict=True):
            if is_optional if value is None else type(value) is float and low <= value <= high:
                continue
            if isinstance(value, datetime):
                value = (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
            if value is not None and low <= (value := float(value)) <= high:
                object.__setattr__(self, name, value)
            elif is_optional and (math.isnan(value) or name in RECEIVER_RANGES):
                object.__setattr__(self, name, None)
            else:
                raise ValueError(f"{name} must lie between {low:g} and {high:g}, not {value}")
        if self.sky is not None and not isinstance(self.sky, Sky):
            raise TypeError(f"sky must be a Sky, not {type(self.sky).__name__}")
        flags = self.flags.split(";") if isinstance(self.flags, str) else self.flags
        object.__setattr__(self, "flags", tuple(filter(None, flags)))
        object.__setattr__(self, "source", canonical_source(self.source))


_FIX_LIMITS = [
    (name, *limits, name in OPTIONAL_FIX_COLUMNS)
    for name, limits in (("time", TIME_RANGE), *FIX_RANGES.items())
]
_numbers = attrgetter("time", *FIX_RANGES)


def checked_fix(**values: object) -> Fix:
    """Make a fix of values that are as `Fix` would leave them, without checking them again."""
    fix: Fix = _unfrozen_fix()(**values)
    fix.__class__ = Fix
    return fix


@cache
def _unfrozen_fix() -> type:
    """A frozen class sets each of its fields by a call."""
    members = [(each.name, each.type, field(default=each.default)) for each in fields(Fix)]
    return make_dataclass("Fix", members, slots=True, kw_only=True, eq=False, repr=False)


def checked_fixes(columns: Mapping[str, Sequence[object]]) -> list[Fix]:
    """The same for columns."""
    fixes = [Fix.__new__(Fix) for _ in columns["time"]]
    for each in fields(Fix):
        values = columns.get(each.name) or repeat(each.default)
        deque(map(getattr(Fix, each.name).__set__, fixes, values), maxlen=0)
    return fixes


@dataclass(frozen=True, slots=True, kw_only=True)
class NoFix:
    """An epoch without a position, and what the receiver measured at it. The fields are `Fix`'s.

    It explains an outage and changes no verdict. Only code that asks for it is given one.
    """

    time: float
    cn0: float | None = None
    agc: float | None = None
    satellites: float | None = None
    power: float | None = None
    noise: float | None = None
    interference: float | None = None
    flags: tuple[str, ...] = ()
    sky: Sky | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Scan:
    """The stations that one source heard at one time: `rss` maps each id to dBm.

    >>> pads.Scan(time=0, source="wifi", rss={"02:00:00:00:00:01": -61}).rss
    {'02:00:00:00:00:01': -61.0}
    """

    time: float
    source: str
    rss: Mapping[str, float]

    def __post_init__(self) -> None:
        if not abs(self.time) <= TIME_RANGE[1]:
            raise ValueError(f"time must be a finite number of seconds, not {self.time}")
        low, high = RSS_RANGE
        if not all(low <= value <= high for value in self.rss.values()):
            raise ValueError(f"rss must lie between {low:g} and {high:g} dBm")
        object.__setattr__(self, "time", float(self.time))
        object.__setattr__(self, "source", canonical_source(self.source))
        object.__setattr__(self, "rss", {str(key): float(v) for key, v in self.rss.items()})


class Motion:
    """A block of motion samples, as arrays named after the native CSV's columns.

    NaN means that a sample has no value in that column.

    >>> motion = pads.Motion(time=[0.0, 0.1], speed=[8.0, 8.1], heading=90)
    >>> motion.time.tolist(), motion["heading"].tolist()
    ([0.0, 0.1], [90.0, 90.0])
    """

    __slots__ = ("_table", "time")
    time: Floats
    _table: Floats

    def __init__(self, *, time: ArrayLike, **columns: ArrayLike | None) -> None:
        stamps = np.array(time, dtype=np.float64).reshape(-1)
        if not np.all(np.abs(stamps) <= TIME_RANGE[1]):
            raise ValueError("time must be a finite number of seconds in every sample")
        table = np.full((len(stamps), len(MOTION_COLUMNS)), np.nan)
        for name, given in columns.items():
            if name not in MOTION_RANGES:
                raise TypeError(f"no motion column {name!r}; there are {', '.join(MOTION_COLUMNS)}")
            values = np.asarray(given, dtype=np.float64)
            if values.ndim and values.shape != stamps.shape:
                raise ValueError(f"{name} has shape {values.shape}, but time has {stamps.shape}")
            low, high = MOTION_RANGES[name]
            is_impossible = (values < low) | (values > high)
            if name not in BAROMETER_RANGES and is_impossible.any():
                raise ValueError(f"{name} must lie between {low:g} and {high:g}")
            table[:, MOTION_COLUMNS.index(name)] = np.where(is_impossible, np.nan, values)
        order = np.argsort(stamps, kind="stable")
        self.time, self._table = stamps[order], table[order]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, column: str) -> Floats:
        if column not in MOTION_RANGES:
            raise KeyError(column)
        return self._table[:, MOTION_COLUMNS.index(column)]

    def __repr__(self) -> str:
        present = [name for name in MOTION_COLUMNS if not np.isnan(self[name]).all()]
        return f"<Motion: {len(self)} samples of {', '.join(present) or 'nothing'}>"


Observation: TypeAlias = Fix | Scan | Motion
Entry: TypeAlias = Observation | NoFix  # all that a recording holds


def motion_from_table(time: Floats, table: Floats) -> Motion:
    """Wrap checked, time-ordered samples, a column per `MOTION_COLUMNS`, without copying."""
    motion = Motion.__new__(Motion)
    motion.time, motion._table = time, table
    return motion


def motion_table(motion: Motion) -> Floats:
    """Return the samples as one array with a column per `MOTION_COLUMNS`."""
    return motion._table


def joined_motion(blocks: Sequence[Motion]) -> Motion:
    """Return the samples as one block, in order of time."""
    time = np.concatenate([block.time for block in blocks])
    order = np.argsort(time, kind="stable")
    return motion_from_table(time[order], np.concatenate([each._table for each in blocks])[order])


def split_motion(motion: Motion, time: float) -> tuple[Motion, Motion]:
    """Return the samples up to and including `time`, and those after it."""
    cut = int(motion.time.searchsorted(time, side="right"))
    return (
        motion_from_table(motion.time[:cut], motion._table[:cut]),
        motion_from_table(motion.time[cut:], motion._table[cut:]),
    )
