"""This tree beside release 3feb4cd, each in a fresh install: `python -m benchmarks.releases`.

It is the first part of `make bench`. Name parts to run only those. All data is simulated.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.capacity import capacity
from benchmarks.speed import HERE, ROUNDS, hold, in_turns, made, measure, misses, ratio

RELEASE = "3feb4cd"
TRACK_FIXES = 36_000


class Install(NamedTuple):
    python: str
    megabytes: float

    def detect(self, *arguments: str | Path) -> tuple:
        return (self.python, "-m", "gnss_pads", "detect", *arguments)


def size_mb(folder: Path) -> float:
    return sum(each.lstat().st_size for each in folder.rglob("*") if not each.is_dir()) / 1e6


def installed(source: Path, venv: Path) -> Install:
    """The size is what a plain install adds to an empty environment. `serve` is added after it."""
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    empty, pip = size_mb(venv), [venv / "bin/pip", "install", "--quiet", "--quiet"]
    subprocess.run([*pip, source], check=True)
    megabytes = size_mb(venv) - empty
    subprocess.run([*pip, f"{source}[serve]"], check=True)
    return Install(str(venv / "bin/python"), megabytes)


def both(old: Install, new: Install, *arguments: str | Path, rounds: int = ROUNDS) -> list:
    commands = {RELEASE: old.detect(*arguments), "this tree": new.detect(*arguments)}
    for each in commands.values():
        measure(*each)
    return in_turns(commands, rounds)


def track(old: Install, new: Install, folder: Path) -> None:
    for form in ("gpx", "nmea", "csv"):
        print(f"Ten hours of a 1 Hz track as {form}, with its verdicts written as CSV")
        before, now = both(old, new, made(folder, f"10-track.{form}"), "-o", folder / "out.csv")
        print(f"  {TRACK_FIXES / now.seconds:,.0f} fixes a second, start-up included")
        hold(f"{form}, times as fast", ratio(before.rounds_s, now.rounds_s), least=3)


def phone(old: Install, new: Install, folder: Path) -> None:
    print("A phone's hour at 100 Hz")
    log = made(folder, "1-hour.txt")
    commands = {RELEASE: old.detect(log), "this tree": new.detect(log)}
    commands["plain loop"] = (sys.executable, HERE / "plain_loop.py", log)
    for each in commands.values():
        measure(*each)
    before, now, loop = in_turns(commands, 9)
    hold("the hour, times as fast", ratio(before.rounds_s, now.rounds_s), least=1.5)
    hold("the hour, of the plain loop's time", ratio(now.rounds_s, loop.rounds_s), most=0.7)


def start(old: Install, new: Install, folder: Path) -> None:
    print("A tiny file, warm")
    (tiny := folder / "tiny.csv").write_text(
        "time,source,lat,lon\n0,wifi,48,11\n1,gnss,48,11\n2,gnss,48,11\n"
    )
    before, now = both(old, new, tiny, rounds=9)
    hold("warm, of the time", ratio(now.rounds_s, before.rounds_s), most=1)
    for path in (tiny, HERE.parent / "examples/phone.txt.gz"):
        print(f"The first run, on {path.name}")
        seconds = [[cold_s(each, path, folder) for each in (old, new)] for _ in range(ROUNDS)]
        before_s, now_s = zip(*seconds, strict=True)
        print(f"  {statistics.median(before_s):.1f} s before, {statistics.median(now_s):.1f} s now")
        hold(f"cold on {path.name}, of the time", ratio(now_s, before_s), most=0.5)


def cold_s(install: Install, path: Path, folder: Path) -> float:
    empty = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    return measure(*install.detect(path), env=empty).seconds


def server(old: Install, new: Install, _folder: Path) -> None:
    print("Fixes a second that the server holds")
    rates = [[capacity(each.python) for each in (old, new)] for _ in range(ROUNDS)]
    before, now = zip(*rates, strict=True)
    for name, found in ((RELEASE, before), ("this tree", now)):
        print(f"  {name:28}{', '.join(f'{each:,.0f}' for each in found)}")
    hold("the server, times as many", ratio(now, [each or 1 for each in before]), least=3)


def size(old: Install, new: Install, _folder: Path) -> None:
    print(f"A plain install: {old.megabytes:.0f} MB before, {new.megabytes:.0f} MB now")
    hold("the install, of the size", new.megabytes / old.megabytes, most=0.75)


PARTS = {part.__name__: part for part in (size, track, phone, start, server)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(f"the parts are {', '.join(PARTS)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        unpack = f"git archive --prefix=release/ {RELEASE} | tar -x -C '{folder}'"
        subprocess.run(unpack, shell=True, check=True, cwd=HERE.parent)
        old = installed(folder / "release", folder / "old")
        new = installed(HERE.parent.resolve(), folder / "new")
        for part in sys.argv[1:] or PARTS:
            PARTS[part](old, new, folder)
    sys.exit(f"missed: {'; '.join(misses)}" if misses else 0)
