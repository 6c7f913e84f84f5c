"""NMEA 0183, from any talker: fixes, satellites, a barometer, and a boat's compass and log."""

from __future__ import annotations

import math
import re

import polars as pl

from gnss_pads.io.formats.nmea import barometer, gsv, sentences, steady
from gnss_pads.io.formats.nmea.framing import Sentence, are_plain, sentences_in
from gnss_pads.io.formats.nmea.in_view import InView
from gnss_pads.io.formats.nmea.quirks import SpeedLog, Talkers
from gnss_pads.io.formats.nmea.sentences import DETAILS, INSTRUMENTS, POSITIONS, Fields, Position
from gnss_pads.io.receiver.epoch import Epoch
from gnss_pads.io.receiver.epochs import Epochs, is_same_time_of_day
from gnss_pads.io.recording import Recording
from gnss_pads.io.rows import Rows
from gnss_pads.io.tabular.cells import CUT_OFF
from gnss_pads.io.tabular.delimited import as_first_written
from gnss_pads.io.text import Lines
from gnss_pads.io.timebase.time_of_day import Calendar
from gnss_pads.model.units import NAUTICAL_MILE_M

SATELLITE_TALKERS = ("GP", "GN", "GL", "GA", "GB", "BD", "GQ", "QZ", "GI", "PU")
GNSS_FED_TALKERS = (*SATELLITE_TALKERS, "IN")  # IN is an integrated navigation system
MOST_ADDRESSES = 200
COARSE_DIGITS = 2  # of a minute; with so few, rounding is the largest error
_SIGNATURE = re.compile(r"(?<![\w$])[$!]([A-Z][A-Z0-9][A-Z]{3}|P[A-Z]{3}\w{0,6})[,;\t]", re.I)


def recognises(head: list[str]) -> bool:
    return any(_SIGNATURE.search(line) for line in head if not line.startswith("#"))


class Parser:
    def __init__(
        self, recording: Recording, stamp_shift_s: float = 0.0, rows: Rows | None = None
    ) -> None:
        self.flags: tuple[str, ...] = ()  # the receiver's warnings, from its binary messages
        self._parse_report = recording.parse_report
        self._parse_report.format = self._parse_report.format or "NMEA log"
        self._stamp_shift_s, self._is_live = stamp_shift_s, recording.is_live
        self._epochs, self._calendar = Epochs(recording, self._complete, rows), Calendar()
        self._checked: set[str] = set()  # the kinds of sentence that have had a checksum
        self._in_view, self._barometer = InView(), barometer.Barometer()
        self._talkers, self._log = Talkers(), SpeedLog()
        self._modes: set[str] = set()  # that the epoch's GSA gave
        self._receiver_clock: tuple[float | None, sentences.Values] = None, {}  # with its time
        self._seen: set[str] = set()  # in the open epoch
        self._expected: set[str] = set()
        self._details: sentences.Values = {}
        self._last_reported: float | None = None
        self._place: sentences.Place | None = None  # the last one, by which to read a short field
        self._coordinates: tuple[Fields, tuple[sentences.Place, int]] = [], ((0.0, 0.0), 0)
        self._loose_time: float | None = None  # from a ZDA, for a position without one

    @property
    def is_complete(self) -> bool:
        """True once the open epoch has every sentence of a position that the last one had."""
        return bool(self._expected) and self._seen >= self._expected

    def feed(self, lines: Lines) -> None:
        frame = as_first_written(lines).frame
        if self._place is None and not self._is_live:
            self._place = _first_padded_place(frame["text"])
        plain, done = are_plain(frame["text"]), 0
        for stretch in () if self._is_live else steady.stretches(frame, plain):
            self._take_lines(frame[done : stretch.start], plain[done : stretch.start], False)
            done = stretch.start
            if not self._receiver_clock[1]:  # it waits for its epoch
                self._take_steady(stretch)
                done = stretch.end
        self._take_lines(frame[done:], plain[done:], lines.unfinished)
        self.flush()

    def _take_steady(self, stretch: steady.Stretch) -> None:
        self._epochs.close()
        times, texts = (stretch.sentences[name].to_list() for name in ("time", "date"))
        dates = {text: sentences.rmc_date(text) for text in set(texts)}
        epochs = stretch.epochs(list(map(self._calendar.count, times, map(dates.get, texts))))
        utc = pl.Series(map(self._calendar.utc, epochs["reported"].to_list()), dtype=pl.Float64)
        self._epochs.add_steady(epochs.with_columns(utc=utc), "sea level")

    def _take_lines(self, frame: pl.DataFrame, plain: list[bool], unfinished: bool) -> None:
        for line, text, is_plain, part in zip(
            frame["line"].to_list(),
            frame["text"].to_list(),
            plain,
            gsv.parts_of(frame["text"]),  # most of a log's lines
            strict=True,
        ):
            if not is_plain:
                self.sentence(line, text, unfinished=unfinished)
            elif part and text[1:6] in self._checked:
                self._in_view.take_gsv(part)
            else:
                self._take(line, Sentence(text[1:-3], text[-2:], None, True), may_be_cut=unfinished)

    def flush(self) -> None:
        self._epochs.flush()

    def pause(self) -> None:
        """The receiver has fallen silent, so its fix is complete."""
        self._epochs.close()
        self.flush()

    def finish(self) -> None:
        self._epochs.finish()

    def sentence(self, line: int, text: str, *, unfinished: bool = False) -> None:
        if text.startswith("#"):
            return
        found = list(sentences_in(text))
        for each in found:
            self._take(line, each, may_be_cut=unfinished or each is not found[-1])
        if not found:
            self._parse_report.pass_over("lines without a sentence", 1)

    def _take(self, line: int, sentence: Sentence, *, may_be_cut: bool) -> None:
        address = sentence.body.partition(",")[0].upper()
        talker, kind = address[:2], address if address[0] == "P" else address[2:]
        kind += sentence.body[5:7] if address == "PUBX" else ""
        if kind not in _KINDS:
            self._barometer.is_flarm |= kind in barometer.FLARM_KINDS
            self._parse_report.pass_over(kind, 1)
            return
        body = sentence.body.upper()
        fields = body.split(",")
        if " " in body or '"' in body:
            fields = [field.strip(' "') for field in fields]
        if cause := self._damage(address, sentence, len(fields), may_be_cut=may_be_cut):
            self._parse_report.reject([(line, cause)])
            return
        if kind == "GSV":
            if part := gsv.part_of(talker, fields):
                self._in_view.take_gsv(part)
            return
        if kind == "GSA":
            self._in_view.take_gsa(talker, fields)
            self._modes.update({"2", "3"}.intersection(fields[2:3]))
        fields += [""] * (sentences.MOST_SENTENCE_FIELDS - len(fields))
        stamp = sentence.stamp and sentence.stamp + self._stamp_shift_s
        if kind in POSITIONS:
            self._take_position(line, stamp, address, POSITIONS[kind](fields))
        elif kind in DETAILS:
            self._details |= _known(DETAILS[kind](fields))
            self._note(kind if kind == "GST" else "")
        elif kind == "PUBX04":
            self._take_clock(fields)
        elif kind in barometer.KINDS:
            if readings := self._barometer.read(kind, fields):
                self._epochs.sense(address, line, stamp, **readings)
            else:
                self._parse_report.pass_over(kind, 1)
        elif kind == "ZDA":
            self._take_date(fields)
        elif talker in GNSS_FED_TALKERS:
            self._parse_report.pass_over(f"{kind} that GNSS feeds", 1)
        else:
            readings = INSTRUMENTS[kind](fields)
            if (speed := readings.get("speed")) is not None and self._log.is_fouled(speed):
                self._parse_report.pass_over("readings of a log that stopped dead", 1)
                readings["speed"] = None
            self._epochs.sense(address, line, stamp, **readings)

    def _damage(self, address: str, sentence: Sentence, fields: int, *, may_be_cut: bool) -> str:
        if sentence.checksum and sentence.is_intact:
            if len(self._checked) < MOST_ADDRESSES:
                self._checked.add(address)
        elif len(sentence.checksum or "") == 2:
            return "its checksum is wrong"
        elif sentence.checksum is None and fields < _LEAST_FIELDS.get(address[2:], 0):
            return CUT_OFF if may_be_cut else "the sentence is cut off"
        elif address in self._checked and not may_be_cut:  # lost bytes can garble any field
            return "its checksum is lost"
        elif address in self._checked and sentence.checksum is None:
            return "the sentence is cut off"
        return ""

    def _take_position(self, line: int, stamp: float | None, address: str, said: Position) -> None:
        if said.status == "void" or not (said.coordinates[0] and said.coordinates[2]):
            self._take_void(line, stamp, address, said)
            return
        try:
            if said.coordinates != self._coordinates[0]:  # an epoch's sentences repeat them
                self._coordinates = (
                    said.coordinates,
                    sentences.place_of(said.coordinates, self._place),
                )
            place, digits = self._coordinates[1]
        except ValueError as error:
            self._parse_report.reject([(line, str(error))])
            return
        if place == (0, 0):
            self._take_void(line, stamp, address, said)
            return
        time_of_day, self._place = sentences.time_of_day(said.time), place
        is_satellite = address[:2] in SATELLITE_TALKERS
        if is_satellite and self._talkers.is_rival(address):
            self._parse_report.pass_over("positions of a second receiver", 1)
            return
        receiver = "" if is_satellite else address[:2]
        if not self._epochs.is_in_use(receiver, time_of_day or stamp, preferred=is_satellite):
            return
        if time_of_day is None and not said.time and not self._has_timed_epoch(address):
            time_of_day, self._loose_time = self._loose_time, None
        reported = None
        if time_of_day is not None:
            reported = self._calendar.count(time_of_day, sentences.rmc_date(said.date))
        if epoch := self._epochs.locate(address, line, reported, stamp, place, digits):
            epoch.values |= _known(said.values)
            epoch.is_reckoned |= said.status == "reckoned"
            epoch.is_firm |= said.status != "weak"
            if address[2:] in ("GGA", "GNS"):
                epoch.counted = int(said.satellites or 0)
                epoch.has_quality |= said.status == "valid" and bool(said.satellites)
            epoch.flags.update(self.flags, ["mock"] * (said.status == "simulated"))
            epoch.is_2d |= said.is_2d
            if said.height:
                epoch.heights = {"sea level": said.height} | epoch.heights
            if said.ellipsoid_height:
                epoch.heights["ellipsoid"] = said.ellipsoid_height
            if said.satellites:  # GGA may stop counting at 12
                epoch.values["satellites"] = max(
                    said.satellites, epoch.values.get("satellites") or 0
                )
            if is_same_time_of_day(self._receiver_clock[0], epoch.reported):
                epoch.values |= self._receiver_clock[1]
            self._take_sky(epoch)
        self._note(address)

    def _take_void(self, line: int, stamp: float | None, address: str, said: Position) -> None:
        self._parse_report.pass_over("sentences without a fix", 1)
        if epoch := self._epochs.miss(address, line, sentences.time_of_day(said.time), stamp):
            epoch.values |= _known({"satellites": said.satellites})
            epoch.flags.update(self.flags)
            self._take_sky(epoch)

    def _take_sky(self, epoch: Epoch) -> None:
        """GSV states no time. Behind an epoch's last position, it may open the next epoch."""
        epoch.sky = self._in_view.take() or epoch.sky

    def _take_clock(self, pubx04: Fields) -> None:
        time, values = sentences.time_of_day(pubx04[2]), _known(sentences.receiver_clock(pubx04))
        if (epoch := self._epochs.open) and is_same_time_of_day(time, epoch.reported):
            epoch.values |= values
            self._note("PUBX04")
        elif epoch is None and is_same_time_of_day(time, self._last_reported):
            self._note("PUBX04")  # it came too late, so the next epoch waits for it
        else:
            self._receiver_clock = time, values

    def _note(self, kind: str) -> None:
        if kind:
            (self._expected if self._epochs.open is None else self._seen).add(kind)

    def _has_timed_epoch(self, address: str) -> bool:
        epoch = self._epochs.open
        return epoch is not None and epoch.reported is not None and address not in epoch.places

    def _take_date(self, zda: Fields) -> None:
        self._loose_time = time_of_day = sentences.time_of_day(zda[1])
        if time_of_day is not None and (date := sentences.date_of(*zda[2:5])) is not None:
            self._calendar.hint(time_of_day, date)

    def _complete(self, epoch: Epoch) -> None:
        details, modes, self._details, self._modes = self._details, self._modes, {}, set()
        if epoch.place is None:
            return
        self._expected, self._seen, self._last_reported = self._seen, set(), epoch.reported
        values = epoch.values = details | epoch.values
        values["utc"], values["cn0"] = (
            self._calendar.utc(epoch.reported),
            self._in_view.cn0_at_fix(),
        )
        epoch.is_2d |= modes == {"2"}
        self._barometer.has_3d_fix = bool(epoch.heights) and not epoch.is_2d
        if epoch.digits <= COARSE_DIGITS:
            rounding = NAUTICAL_MILE_M / 10**epoch.digits / 2
            values["accuracy"] = max(values.get("accuracy") or 0.0, rounding)


_KINDS = {*POSITIONS, *DETAILS, *INSTRUMENTS, *barometer.KINDS, "GSV", "ZDA", "PUBX04"}
# Without a checksum, only the number of fields shows that a sentence is whole.
_LEAST_FIELDS = {"GGA": 8, "RMC": 10, "GLL": 5, "GNS": 8}


def _first_padded_place(lines: pl.Series) -> sentences.Place | None:
    """Return the size of the first latitude and longitude that have all their digits."""
    found = (
        lines.str.extract(rf",(\d{{{n}}})\.\d+,[{sides}],").drop_nulls()
        for n, sides in ((4, "NS"), (5, "EW"))
    )
    firsts = [next((int(each) / 100 for each in fields if int(each)), math.nan) for fields in found]
    return None if math.isnan(firsts[0]) and math.isnan(firsts[1]) else (firsts[0], firsts[1])


def _known(values: sentences.Values) -> sentences.Values:
    return {name: value for name, value in values.items() if value is not None}
