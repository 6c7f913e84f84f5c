"""A small fleet, and the command as a real process."""

import csv
import os
import subprocess
import sys
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "gnss_pads", "detect"]
PATIENCE_S = 120  # a cold compile on a busy machine; nothing is timed
NOON = 1750075200  # 2025-06-16T12:00:00Z
JOURNAL = ".gnss-pads-journal"


def recording(spoofed=(), *, lat=48.0, network=True, false_time_s=0):
    lines = ["time,source,lat,lon,utc"]
    for t in range(40):
        lines += [f"{t},wifi,{lat},11,"] * network
        off = t in spoofed
        lines.append(f"{t}.5,gnss,{lat + 0.1 * off},11,{NOON + t + false_time_s * off}.5")
    return "\n".join(lines) + "\n"


def write_fleet(root, names=("slow",)):
    contents = {
        f"car{n % 2}/day{n}.csv": recording(range(20, 20 + 4 * n), lat=40 + n) for n in range(6)
    }
    contents |= {f"car1/{name}.csv": recording(range(30, 40)) for name in names}
    contents |= {"van/=gps.txt": recording(network=False), "van/broken.txt": "no log\n"}
    for name, text in contents.items():
        (path := root / "fleet" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)


def every_output(folder, merged="all.csv"):
    return [
        *("--out-dir", folder, "-o", f"{folder}/{merged}", "--report", f"{folder}/fleet.html"),
        *("--summary", f"{folder}/summary.csv", "--episodes", f"{folder}/episodes.parquet"),
    ]


def tree(folder):
    """Return all that a folder holds, hidden files and empty folders included."""
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


class Stage:
    """Starts processes under `mishaps/sitecustomize.py`, and ends them."""

    def __init__(self, folder):
        self.folder, self._started = folder, []
        folder.mkdir()

    def start(self, command, cwd, path=(), **options):
        paths = [*path, Path(__file__).parent / "mishaps"]
        env = {"MISHAPS": str(self.folder), "PYTHONPATH": os.pathsep.join(map(str, paths))}
        options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True} | options
        self._started.append(subprocess.Popen(command, cwd=cwd, env=os.environ | env, **options))
        return self._started[-1]

    def hold(self):
        (self.folder / "held").unlink(missing_ok=True)
        (self.folder / "hold").touch()

    def held(self):
        """Wait for a process to be in the middle of writing `slow`, and return its id."""
        until((self.folder / "held").is_symlink)
        return int(str((self.folder / "held").readlink()))

    def release(self):
        (self.folder / "hold").unlink(missing_ok=True)

    def opened(self):
        """Return the process id and the name of each input opened since the last call."""
        lines = (self.folder / "opened").read_text().splitlines()
        (self.folder / "opened").write_text("")
        return [tuple(line.split(" ", 1)) for line in lines]

    def close(self):
        self.release()
        for process in self._started:
            process.kill()
            process.communicate()


def finish(process):
    errors = process.communicate(timeout=PATIENCE_S)[1]
    return process.returncode, errors
