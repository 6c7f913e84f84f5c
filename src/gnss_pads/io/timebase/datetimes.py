"""Dates and times as people, their programs and their loggers write them."""

from __future__ import annotations

import math
import re
import unicodedata
from datetime import UTC, datetime
from functools import lru_cache

from gnss_pads.model.clock import DAY_S
from gnss_pads.model.errors import InputError

LONGEST_SETBACK_S = 7200.0  # without a date, a time further back is tomorrow's
EARLIEST_UNIX_S, LATEST_UNIX_S = 3e8, 1e10  # GPS began in 1980; less is a count from elsewhere
# The names that mean one offset everywhere. CST, IST and BST, for three, do not.
ZONE_HOURS = {
    **dict.fromkeys(("utc", "gmt", "ut", "z", "wet"), 0),
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "sast": 2,
    "eest": 3,
    "msk": 3,
    "hkt": 8,
    "sgt": 8,
    "jst": 9,
    "kst": 9,
    "aest": 10,
    "aedt": 11,
    "nzst": 12,
    "nzdt": 13,
    "edt": -4,
    "est": -5,
    "mdt": -6,
    "pdt": -7,
}
LARGEST_SECONDS = 1e11  # over 3,000 years; a larger Unix time counts in a finer unit
_OR_PATTERN = "or end the column's title with a pattern such as"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_SPELLING = re.compile(
    r"(?:(?P<date>.*?\d)(?:t|_|,? (?:at |- )?))??"
    r"(?P<hour>\d\d?):(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:[.,]\d+)?))? ?"
    r"(?:(?P<half>[ap])\.?m\.? ?)?"
    r"(?P<zone>[a-z]{1,5})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
    r"(?(sign)(?: [a-z]{3,5})?)(?: ?[\[(].*[\])])?(?: (?P<year>\d{4}))?"
)
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)\.(\d\d)\b")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")


class AmbiguousDateError(InputError):
    """A later row may settle it."""


class Times:
    """Reads one file's times, and learns from them whether the day or the month comes first."""

    def __init__(self) -> None:
        self.order = ""  # of day, month and year, as `dmy`, if something else has shown it
        self.lacks_zone = False  # some date named none
        self._day_first: bool | None = None
        self._undated: float | None = None
        self._has_read = False

    @property
    def knows_day_order(self) -> bool:
        return self._day_first is not None or bool(self.order)

    def all_of(self, texts: list[str]) -> list[float | None]:
        """Return Unix seconds, UTC unless a zone is named; None for what is no time.

        A time without a date counts from the first one's midnight. What cannot be known raises
        `InputError`, unless it is rare enough to be damage.
        """
        undated = self._undated
        read = [self._outcome(text) for text in texts]
        if self._day_first is not None and any(isinstance(it, AmbiguousDateError) for it in read):
            self._undated = undated
            read = [self._outcome(text) for text in texts]
        errors = [each for each in read if isinstance(each, InputError)]
        is_damage = self._has_read and len(errors) == 1
        if doubts := [each for each in errors if isinstance(each, AmbiguousDateError)]:
            if len(doubts) > 1 or len(texts) == 1:
                raise doubts[0]
        elif len(errors) > len(texts) / 2 and not is_damage:
            raise errors[0]
        self._has_read |= len(errors) < len(texts)
        return [None if isinstance(each, InputError) else each for each in read]

    def certain(self, text: str) -> float | None:
        return None if isinstance(read := self._outcome(text), InputError) else read

    def _outcome(self, text: str) -> float | InputError | None:
        try:
            return self.seconds(text)
        except InputError as error:
            return error

    def seconds(self, given: str) -> float | None:
        try:
            if "T" in given and self.order != "ydm":
                moment = datetime.fromisoformat(given)
                if moment.tzinfo is None:
                    self.lacks_zone, moment = True, moment.replace(tzinfo=UTC)
                return moment.timestamp()
        except ValueError:
            pass
        text = " ".join(unicodedata.normalize("NFKC", given[:100]).lower().split())
        text = _DOTTED_CLOCK.sub(r"\1:\2:\3", text)
        if not (match := _SPELLING.fullmatch(_WEEKDAY.sub("", text.lstrip("'")))):
            return None
        if (clock := _time_of_day(match, given)) is None:
            return None
        if match["date"] is None:
            if match["second"] is None:  # as well minutes and seconds as hours and minutes
                return None
            self._undated = clock if self._undated is None else next_day(clock, self._undated)
            return self._undated
        self.lacks_zone |= not (match["zone"] or match["sign"])
        date = self._date(f"{match['date']} {match['year'] or ''}", given)
        return None if date is None or (day := midnight(*date)) is None else day + clock

    def _date(self, text: str, given: str) -> tuple[int, int, int] | None:
        numbers = re.findall(r"\d+", text)
        if month := next((i for i, name in enumerate(_MONTHS, 1) if name in text), None):
            if len(numbers) != 2:
                return None
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return int(year), month, int(day)
        if len(numbers) == 1 and len(packed := numbers[0]) in (5, 6, 7, 8):
            numbers = _unpacked(packed, self.order)
            text = text if self.order or len(packed) > 6 else "-"
        if len(numbers) != 3 or re.search("[a-z]", text):
            return None
        first, second, third = map(int, numbers)
        if self.order and (len(numbers[0]) < 4 or self.order[0] == "y"):
            parts = dict(zip(self.order, (first, second, third), strict=True))
            return parts["y"], parts["m"], parts["d"]
        if len(numbers[0]) == 4:
            return first, second, third
        if "-" in text and len(numbers[2]) < 4:
            raise InputError(
                f"the date in {given.strip()!r} is ambiguous: the year may come first or last; "
                f"write it with four digits, {_OR_PATTERN} (yy-mm-dd)"
            )
        if "." in text or first == second:  # with dots, the day comes first everywhere
            return third, second, first
        if self._day_first is None:
            if (first > 12) == (second > 12):
                if first > 12:
                    return None
                raise AmbiguousDateError(
                    f"the date in {given.strip()!r} is ambiguous: the day or the month may come "
                    f"first; write dates as year-month-day, {_OR_PATTERN} (dd/mm/yyyy)"
                )
            self._day_first = first > 12
        return (third, second, first) if self._day_first else (third, first, second)


def _time_of_day(match: re.Match[str], given: str) -> float | None:
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 23) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    if match["zone"] not in (None, *ZONE_HOURS) and not match["sign"]:
        raise InputError(
            f"the zone in {given.strip()!r} is a name, which may mean several offsets; "
            "write it as one, such as +02:00"
        )
    hours = int(match["hours"]) if match["sign"] else ZONE_HOURS.get(match["zone"], 0)
    ahead = hours * 3600 + int(match["minutes"] or 0) * 60
    return hour * 3600 + minute * 60 + second - (-ahead if match["sign"] == "-" else ahead)


def _unpacked(digits: str, order: str) -> list[str]:
    """Part a date that has no separators, and may have lost its leading zero."""
    digits = digits.zfill(len(digits) + len(digits) % 2)
    is_iso = len(digits) == 8 and re.match(r"(19|20)\d\d(0[1-9]|1[0-2])", digits)
    cut = 4 if len(digits) == 8 and (order[0] == "y" if order else is_iso) else 2
    return [digits[:cut], digits[cut : cut + 2], digits[cut + 2 :]]


def packed_date(digits: str, order: str) -> float | None:
    parts = dict(zip(order, map(int, _unpacked(digits, order)), strict=True))
    return midnight(parts["y"], parts["m"], parts["d"])


def midnight(year: int, month: int, day: int) -> float | None:
    """Return a date's Unix seconds, or None if there is no such date. Two digits start at 1980."""
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    try:
        return datetime(year, month, day, tzinfo=UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def nearest_day(time_of_day: float, near: float) -> float:
    """Return the moment with this time of day that lies within 12 hours of `near`."""
    return time_of_day + DAY_S * round((near - time_of_day) / DAY_S)


def next_day(time_of_day: float, last: float) -> float:
    """Return the moment after `last` with this time of day, unless it is only a little before."""
    return nearest_day(time_of_day, last + DAY_S / 2 - LONGEST_SETBACK_S)


def unix_seconds(count: float) -> float:
    """Take seconds, or by their size milli-, micro- or nanoseconds."""
    while LARGEST_SECONDS < count < math.inf:
        count /= 1000
    return count


_TAG = re.compile(r"\\(?:[^\\]*,)?c:(\d+(?:\.\d+)?)[,*\\]", re.I)
_UNIX = re.compile(r"(?<![\d.])(\d{9,19}(?:\.\d+)?)\b")


@lru_cache(1)  # an epoch's lines often share theirs
def stamp_in(prefix: str) -> float | None:
    """Return the Unix seconds in an NMEA tag block, a number or a date, if there are any."""
    if len(prefix) < 9:
        return None
    if match := _TAG.search(prefix) or _UNIX.search(prefix[:60].partition("\\")[0]):
        seconds = unix_seconds(float(match[1]))
    else:
        seconds = Times().certain(prefix[:60].strip(' \t"[]():;,>')) or 0.0
    return seconds if EARLIEST_UNIX_S < seconds < LATEST_UNIX_S else None
