"""Findings in words for a person, the same in the terminal and in the report."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeAlias

from gnss_pads.model.amounts import counted as counted
from gnss_pads.model.amounts import duration as duration
from gnss_pads.model.amounts import length as length
from gnss_pads.model.observations import FLAGS, GNSS, INDEPENDENT_KINDS, is_independent, source_kind
from gnss_pads.model.outages import LONG_OUTAGE_S, Outage
from gnss_pads.model.verdicts import REASONS, State
from gnss_pads.report.episodes import Episode, Findings

if TYPE_CHECKING:
    from gnss_pads.api.profiles import Profile
    from gnss_pads.io.parse_report import ParseReport

LISTED_EPISODES = 10
LISTED_OUTAGES = 5
LISTED_KINDS = 8
CHANCE_FACTOR = 5  # false alarms come in runs, so their number varies widely
CLEAR_RADII = 10
# A network fix that is worse than it claims makes a few fixes suspect in many a benign log.
PASSING_DOUBT_SHARE, PASSING_DOUBT_S = 0.2, 120
NOTABLE_UNVERIFIED_SHARE = 0.1  # most logs start with a few fixes before any evidence
NOTABLE_BAD_SHARE = 0.05
STATES: tuple[State, ...] = ("trusted", "suspect", "spoofed", "unverified")
SENSORS = {
    "speed": "speed",
    "heading": "heading",
    "magnetic_heading": "compass",
    "turn_rate": "turn rate",
    "ax": "accelerometer",
    "gx": "gyro",
    "mx": "magnetometer",
    "yaw": "orientation",
    "pressure": "barometer",
    "baro_altitude": "pressure altitude",
}
READINGS = {
    "cn0": "mean C/N0",
    "power": "power",
    "agc": "AGC",
    "noise": "noise",
    "clock_drift": "clock",
    "altitude": "height",
}
_DISAGREEMENTS = (
    "network_mismatch",
    "anchor_mismatch",
    "motion_mismatch",
    "network_jump",
    "sensor_fault",
)

Rows: TypeAlias = list[tuple[str, str]]
Tone: TypeAlias = Literal["alarm", "doubt", "clear"]


@dataclass(frozen=True)
class Headline:
    word: str
    rest: str
    tone: Tone

    def __str__(self) -> str:
        return f"{self.word}: {self.rest}"

    @property
    def finding(self) -> str:
        """The code for it in a batch's table."""
        if self.word == "NO SPOOFING FOUND":
            return "clear" if self.tone == "clear" else "inconclusive"
        return self.word.removeprefix("MOSTLY ").lower()


@dataclass(frozen=True)
class Account:
    """All that the summary says of a recording."""

    format: str
    word: str
    rest: str
    tone: Tone
    cautions: list[str]
    blocks: list[Rows]


def account(
    parse_report: ParseReport, findings: Findings, profile: Profile, judged_by: str
) -> Account:
    top, warnings = headline(findings), cautions(parse_report, findings, profile)
    blocks = [*longest_episodes(findings), grounds(parse_report, findings, profile, judged_by)]
    return Account(parse_report.format, top.word, top.rest, top.tone, warnings, blocks)


def remarks(parse_report: ParseReport, findings: Findings) -> list[str]:
    """Say in brief what the summary would have."""
    lines = [str(headline(findings)), *parse_report.notes, *_unknown_sources(parse_report)]
    if parse_report.bad_rows:
        lines.append(parse_report.describe_bad_rows())
    if parse_report.unknown_readings:
        lines.append(f"skipped {parse_report.unknown_readings:,} scan rows of unknown stations")
    return lines


def headline(findings: Findings) -> Headline:
    states, total = findings.states, findings.states.total()
    network = findings.network
    tone: Tone
    of_all = f"of {counted(total, 'GNSS fix')}"
    is_lasting = findings.longest_doubt_s > PASSING_DOUBT_S
    if findings.episodes:
        offsets = [each.largest_offset_m for each in findings.episodes if each.has_offset]
        word, tone = "SPOOFED", "alarm"
        rest = f"{states['spoofed']:,} {of_all}, in {counted(len(findings.episodes), 'episode')}"
        if offsets:
            rest += f", up to {length(max(offsets))} from the recovered position."
        else:
            is_lost = not any(each.is_located for each in findings.episodes)
            rest += "." + " Nothing shows where the device really was." * is_lost
    elif is_lasting or states["suspect"] > total * PASSING_DOUBT_SHARE:
        word, tone = "SUSPECT", "doubt"
        rest = f"no alarm, but the other evidence disagrees with {states['suspect']:,} {of_all}"
        rest += f", for up to {duration(findings.longest_doubt_s)} on end." if is_lasting else "."
    elif network.far > network.heard / 2 and states["trusted"] <= total / 2:
        word, tone = "SUSPECT", "doubt"
        rest = f"no alarm, but {_disagreement(network.far, network.largest_m)}."
    elif (moving := findings.quiet_reasons["motion_only"]) > total / 2:
        word, tone = "MOSTLY UNVERIFIED" if states["trusted"] else "UNVERIFIED", "doubt"
        rest = (
            f"no alarm, but {moving:,} {of_all} could be checked only against the motion sensors, "
            "which cannot see a constant offset or slow drift."
        )
    elif states["unverified"] > total / 2 and (doubts := _unconfirmed(findings)):
        word, tone = "MOSTLY UNVERIFIED" if states["unverified"] < total else "UNVERIFIED", "doubt"
        rest = f"no alarm, but nothing confirms {states['unverified']:,} {of_all}: {doubts}."
    elif states["unverified"] == total:
        word, tone = "UNVERIFIED", "doubt"
        rest = "there is nothing to check GNSS against, so spoofing cannot be ruled out."
    elif states["unverified"] > total / 2:
        word, tone = "MOSTLY UNVERIFIED", "doubt"
        rest = (
            f"no alarm, but there was nothing to check {states['unverified']:,} {of_all} against."
        )
    else:
        word, tone = "NO SPOOFING FOUND", "clear"
        agreeing = f"{states['trusted']:,} {of_all} agree{'s' * (states['trusted'] == 1)}"
        rest = f"{agreeing} with the other evidence."
        if states["suspect"]:
            verb = "disagrees" if states["suspect"] == 1 else "disagree"
            rest += f" {states['suspect']:,} {verb} briefly, too little for an alarm."
        if states["unverified"] > total * NOTABLE_UNVERIFIED_SHARE:
            tone, rest = "doubt", f"{rest} {states['unverified']:,} could not be checked."
    if network.far_after_last_fix > 1 and word not in ("SPOOFED", "SUSPECT"):
        tone = "doubt"
        rest += (
            f" After the last fix, {_disagreement(network.far_after_last_fix, network.largest_m)}."
        )
    warnings = [REASONS[flag] for flag in (*FLAGS, "interference") if findings.quiet_reasons[flag]]
    if warnings and not findings.episodes:
        tone, rest = "doubt", f"{rest} But {' and '.join(warnings)}."
    if any(each.seconds > LONG_OUTAGE_S or each.cause == "jamming" for each in findings.outages):
        tone = "alarm" if findings.episodes else "doubt"
        rest += f" There was no fix for {_outage_total(findings.outages)}."
    return Headline(word, rest, tone)


def _disagreement(count: int, largest_m: float) -> str:
    verb = "disagrees" if count == 1 else "disagree"
    return f"{counted(count, 'network position')} {verb} with GNSS, by up to {length(largest_m)}"


def _unconfirmed(findings: Findings) -> str:
    """Say what evidence there was, if any."""
    network, reasons = findings.network, findings.quiet_reasons
    parts = [REASONS[code] for code in _DISAGREEMENTS if reasons[code]]
    if network.far:
        parts.append(_disagreement(network.far, network.largest_m))
    elif network.heard and not parts:
        parts.append("the network positions are too few or too coarse, or the method uses none")
    return "; ".join(parts)


def _outage_total(outages: list[Outage]) -> str:
    total = f"{duration(sum(e.seconds for e in outages))}, in {counted(len(outages), 'outage')}"
    if jammed := sum(each.seconds for each in outages if each.cause == "jamming"):
        is_all = all(each.cause == "jamming" for each in outages)
        total += " under jamming" if is_all else f", {duration(jammed)} of it under jamming"
    return total


def _outage_rows(findings: Findings) -> Rows:
    """List the longest in order of time."""
    assert findings.first is not None
    rows = [("No fix", _outage_total(findings.outages))] if findings.outages else []
    longest = sorted(findings.outages, key=lambda each: -each.seconds)[:LISTED_OUTAGES]
    for each in sorted(longest, key=lambda each: each.start):
        since = each.start - findings.first.time
        when = "before the first fix" if since < 0 else f"from {_elapsed(since)}"
        cause = "jamming" if each.cause == "jamming" else "cause unknown"
        rows.append(("", f"{duration(each.seconds)} {when}, {cause}"))
    if more := len(findings.outages) - len(longest):
        rows.append(("", f"and {counted(more, 'shorter one')}; --outages writes them all"))
    return rows


def cautions(parse_report: ParseReport, findings: Findings, profile: Profile) -> list[str]:
    """Return what must be read together with the headline."""
    lines = []
    if parse_report.bad_rows > findings.states.total() * NOTABLE_BAD_SHARE:
        lines.append(
            f"But {counted(parse_report.bad_rows, 'bad row')} had to be skipped; see below."
        )
    if chance := _chance(findings, profile.false_alarm_rate):
        lines.append(chance)
    return lines


def longest_episodes(findings: Findings) -> list[Rows]:
    """Describe the longest episodes in order of time, and count the rest."""
    assert findings.first is not None
    numbered = list(enumerate(findings.episodes, 1))
    longest = sorted(numbered, key=lambda each: -each[1].fixes)[:LISTED_EPISODES]
    blocks = [_episode_rows(*each, findings.first.time) for each in sorted(longest)]
    if more := len(numbered) - len(longest):
        blocks.append([("Not listed", f"{counted(more, 'shorter episode')}; -o writes every fix")])
    return blocks


def grounds(
    parse_report: ParseReport, findings: Findings, profile: Profile, judged_by: str
) -> Rows:
    """Return what the finding rests on. A row without a label continues the one above."""
    assert findings.first is not None
    assert findings.last is not None
    states = ", ".join(f"{findings.states[s]:,} {s}" for s in STATES if findings.states[s])
    rows = [("GNSS fixes", f"{states}, over {duration(findings.last.time - findings.first.time)}")]
    for i, (reason, count) in enumerate(findings.quiet_reasons.most_common()):
        rows.append(
            ("" if i else "Caveats", f"{counted(count, 'fix')}: {REASONS.get(reason, reason)}")
        )
    rows += _outage_rows(findings) + parse_report_rows(parse_report)
    rows.append(("Method", judged_by))
    if advice := _advice(parse_report, findings, profile):
        rows.append(("Advice", advice))
    return rows


def _chance(findings: Findings, rate: float) -> str:
    """Warn when the alarms are no more than benign data would give."""
    expected = rate * findings.states.total()
    if not 0 < findings.states["spoofed"] <= CHANCE_FACTOR * expected or any(
        episode.clearest_radii > CLEAR_RADII for episode in findings.episodes
    ):
        return ""
    return (
        f"These may be false alarms: the profile allows them on {100 * rate:g} % of benign fixes, "
        f"about {max(round(expected), 1):,} in a recording this long."
    )


def _episode_rows(number: int, episode: Episode, start: float) -> Rows:
    first, last, clearest = episode.first, episode.last, episode.clearest
    when = (
        f"{_elapsed(first.time - start)} to {_elapsed(last.time - start)} after the first fix, "
        f"{counted(episode.fixes, 'fix')}"
    )
    when += f", up to {length(episode.largest_offset_m)} off" * episode.has_offset
    claimed = f"{clearest.lat:.5f}, {clearest.lon:.5f}"
    if clearest.utc is not None:
        claimed += f" at {clearest.utc:%Y-%m-%d %H:%M:%S} UTC"
    recovered = f"{clearest.recovered_lat:.5f}, {clearest.recovered_lon:.5f}"
    if not episode.is_located:
        truth = "  Really at", "unknown"
    elif "either_side" in clearest.reasons:
        truth = "  Or else at", f"{recovered}, if the track before the jump was the true one"
    else:
        truth = "  Really at", f"{recovered}, within {length(clearest.radius)}"
    codes = [code for code, _ in episode.reasons.most_common() if code != "position_unknown"]
    return [
        (f"Episode {number}", when),
        ("  Why", "; ".join(REASONS.get(code, code) for code in codes)),
        ("  GNSS said", claimed),
        truth,
    ]


def parse_report_rows(parse_report: ParseReport) -> Rows:
    independent = Counter(
        {name: n for name, n in parse_report.fixes.items() if is_independent(name)}
    )
    followers = parse_report.fixes - independent - Counter({GNSS: parse_report.fixes[GNSS]})
    sensors = Counter({name: parse_report.motion[column] for column, name in SENSORS.items()})
    rows = [
        ("Network fixes", _listing(independent) or "none"),
        ("Motion samples", _listing(sensors) or "none"),
    ]
    readings = [name for column, name in READINGS.items() if parse_report.columns[column]]
    if readings := ["satellites"] * bool(parse_report.sky["cn0"]) + readings:
        rows.append(("Signals", ", ".join(readings)))
    if parse_report.scan_rows:
        scans = f"{parse_report.scan_rows:,}"
        if parse_report.located_scans or parse_report.unknown_readings:
            scans += f", giving {counted(parse_report.located_scans, 'position')}; "
            scans += f"{parse_report.unknown_readings:,} skipped for an unknown station"
        rows.append(("Scan rows", scans))
    if followers:
        rows.append(("Not evidence", f"{_listing(followers)} (positions that may follow a spoof)"))
    if parse_report.unused:
        rows.append(("Rows not used", _listing(parse_report.unused)))
    if parse_report.bad_rows:
        rows.append(("Bad rows", f"{parse_report.bad_rows:,} skipped"))
        rows += [
            ("", f"{parse_report.place} {line}: {cause}")
            for line, cause in parse_report.first_bad_rows
        ]
    return rows + [
        ("Note", note) for note in (*parse_report.notes, *_unknown_sources(parse_report))
    ]


def _unknown_sources(parse_report: ParseReport) -> list[str]:
    known = (GNSS, "fused", "mock-network", *INDEPENDENT_KINDS)
    unknown = Counter(
        {name: n for name, n in parse_report.fixes.items() if source_kind(name) not in known}
    )
    if not +unknown:
        return []
    return [
        f"Positions from an unknown source were left out: {_listing(unknown)}. "
        f"If GNSS has no part in them, name it {', '.join(INDEPENDENT_KINDS[:-1])} or other."
    ]


def _advice(parse_report: ParseReport, findings: Findings, profile: Profile) -> str:
    if findings.states["unverified"] <= findings.states.total() / 2:
        return ""
    if profile.method in ("pads-o", "kf", "pf"):
        return f"{profile.method} does not use network positions; pads-field does."
    if parse_report.scan_rows and not parse_report.located_scans:
        return "Give --stations a table of these transmitters, to turn the scans into positions."
    if findings.network.far > findings.network.heard / 2:
        return (
            "The network positions came too late or too seldom to judge a fix. Distrust the track."
        )
    if any(map(is_independent, parse_report.fixes)):
        return (
            "Few GNSS fixes have a usable network position in the 30 s before them. "
            "Check that all rows share one clock, in seconds."
        )
    if _unknown_sources(parse_report):
        return ""
    if parse_report.format.startswith("GnssLogger"):
        return "In GnssLogger, switch on Network Location and log the sensors too."
    return "Record network positions beside GNSS: only they can show where the device really is."


def _listing(counts: Counter[str]) -> str:
    present = (+counts).most_common()
    listed = [f"{count:,} {name[:40]}" for name, count in present[:LISTED_KINDS]]
    if rest := present[LISTED_KINDS:]:
        listed.append(
            f"and {sum(count for _, count in rest):,} of {counted(len(rest), 'other kind')}"
        )
    return ", ".join(listed)


def _elapsed(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
