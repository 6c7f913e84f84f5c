"""Compile the code and its kernels once, so that the tests' processes do not each do it."""

import compileall
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
CODE = """
import sys, gnss_pads
from gnss_pads.api.profiles import builtin_profile
from gnss_pads.api.warm_up import warm_up
warm_up(builtin_profile(sys.argv[1]), "least-squares")
for path in sys.argv[2:]:
    list(gnss_pads.detect(path, method=sys.argv[1]))
"""

if __name__ == "__main__":
    compileall.compile_dir(ROOT / "src", quiet=1)
    jobs = (["pads-field"], ["pads-a", ROOT / "examples/phone.txt.gz"])
    processes = [subprocess.Popen([sys.executable, "-c", CODE, *each]) for each in jobs]
    sys.exit(max(abs(each.wait()) for each in processes))
