"""Python loads this into the processes that the batch tests start, to bring on mishaps.

It notes which process opens which input. Opening `*fatal*` kills the process, and opening
`*buggy*` raises. The first process to write the verdicts of `*slow*` stays there while the
file `hold` exists, so that a test can act in mid-run without timing anything.
"""

import os
import signal
import sys
import time
from pathlib import Path

STAGE = Path(os.environ["MISHAPS"])


def watch(event, arguments):
    if event == "os.rename" and ".slow" in str(arguments[0]) and (STAGE / "hold").exists():
        try:
            (STAGE / "held").symlink_to(str(os.getpid()))
        except FileExistsError:
            return
        while (STAGE / "hold").exists():
            time.sleep(0.02)
    if event != "open" or "/fleet/" not in f"/{arguments[0]}":
        return
    if "gnss_pads.batch.judging" not in sys.modules:  # the leader only looks at beginnings
        return
    name = Path(arguments[0]).name
    with (STAGE / "opened").open("a") as file:
        print(os.getpid(), name, file=file)
    if "fatal" in name:
        os.kill(os.getpid(), signal.SIGKILL)
    if "buggy" in name:
        raise ZeroDivisionError("a bug")


sys.addaudithook(watch)
