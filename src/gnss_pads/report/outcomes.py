"""What became of each recording of a batch, and their totals in words."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from gnss_pads.model.amounts import counted, length
from gnss_pads.model.plaintext import titled

Row: TypeAlias = dict[str, Any]  # by column; times in UTC are Unix seconds

# From the most severe on. The codes are public; the words are for people.
FINDINGS = {
    "spoofed": "spoofed",
    "error": "could not be judged",
    "suspect": "suspect",
    "unverified": "unverified",
    "inconclusive": "inconclusive",
    "clear": "clear",
}
LISTED = 10


@dataclass
class Outcome:
    """What became of one recording, in values that JSON can hold."""

    row: Row  # of the table of recordings, but for its name
    episodes: list[Row] = field(default_factory=list)
    place: list[float] | None = None  # where the device was
    remarks: list[str] = field(default_factory=list)  # the headline, then what was skipped
    account: dict[str, Any] | None = None
    page: str | None = None
    result_digest: str | None = None
    part_digest: str | None = None
    outages: list[Row] = field(default_factory=list)
    devices: list[dict[str, Any]] = field(default_factory=list)  # an outcome each, if several

    @property
    def parts(self) -> list[Outcome]:
        return [Outcome(**each) for each in self.devices] or [self]

    def title(self, name: str) -> str:
        return titled(name, self.row.get("device"))

    @classmethod
    def failure(cls, cause: str) -> Outcome:
        return cls({"finding": "error", "error": cause})

    @property
    def error(self) -> str | None:
        return self.row.get("error")


def severity(row: Row) -> tuple[int, int]:
    """Sort the most severe first."""
    return list(FINDINGS).index(row["finding"]), -row.get("spoofed", 0)


@dataclass
class Tally:
    findings: Counter[str] = field(default_factory=Counter)
    fixes: int = 0
    episodes: int = 0
    largest_offset_m: float = 0.0
    worst: list[tuple[str, Row]] = field(default_factory=list)

    def add(self, name: str, outcome: Outcome) -> None:
        row, name = outcome.row, outcome.title(name)
        self.findings[row["finding"]] += 1
        self.fixes += row.get("fixes", 0)
        self.episodes += len(outcome.episodes)
        self.largest_offset_m = max(self.largest_offset_m, row.get("largest_offset_m") or 0)
        self.worst = sorted([*self.worst, (name, row)], key=lambda it: severity(it[1]))[:LISTED]

    def headline(self) -> tuple[str, str, str]:
        """Return a word, the rest and a tone. Only a batch that is clear throughout says so."""
        findings, total = self.findings, self.findings.total()
        of_all = f"of {counted(total, 'recording')}"
        if findings["spoofed"]:
            size = counted(self.episodes, "episode")
            size += f", up to {length(self.largest_offset_m)} off" * (self.largest_offset_m > 0)
            return "SPOOFED", f"{findings['spoofed']:,} {of_all}, in {size}.", "alarm"
        if doubts := total - findings["clear"]:
            return "NOT ALL CLEAR", f"no alarm, but {doubts:,} {of_all} cannot be cleared.", "doubt"
        verb = "agrees" if total == 1 else "agree"
        return "NO SPOOFING FOUND", f"{total:,} {of_all} {verb} with the other evidence.", "clear"

    def breakdown(self) -> str:
        counts = ((self.findings[code], words) for code, words in FINDINGS.items())
        return ", ".join(f"{count:,} {words}" for count, words in counts if count)
