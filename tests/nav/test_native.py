"""Machine code that is kept on disk, and loads without Numba."""

import os
import subprocess
import sys

import numpy as np
import pytest

from gnss_pads.nav import machine_code
from gnss_pads.nav.machine_code import CacheFile, Code
from gnss_pads.nav.preintegration import MotionPreintegrator
from tests.support import EXAMPLES

MODULE = """
import sys
import numpy as np
from gnss_pads.nav.native import native, require, rows_of

@native(rows_of(2), float, int)
def total(rows, factor, column):
    if column > 1:
        raise IndexError
    return int(factor * (rows[0, column] + rows[len(rows) - 1, column]))

@native(int)
def twice(number):
    return 2 * number

def main():
    require([total, twice])
    print(total(np.arange(6.0).reshape(3, 2), 1.5, 1), twice(4), "numba" in sys.modules)
    total(np.zeros((1, 2)), 1.0, 2)
"""


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)


def test_the_first_run_says_that_it_compiles_and_the_next_needs_no_numba(tmp_path):
    (tmp_path / "own.py").write_text(MODULE)
    places = dict.fromkeys(("PYTHONPATH", "NUMBA_CACHE_DIR"), str(tmp_path))
    first, second = (python("import own; own.main()", **places) for _ in range(2))
    assert (first.stdout, second.stdout) == ("9 8 True\n", "9 8 False\n")
    assert ("Compiling" in first.stderr, "Compiling" in second.stderr) == (True, False)
    assert "ArithmeticError: own.total" in second.stderr


def test_the_default_method_needs_neither_numba_nor_scipy_and_the_simulator_no_scipy():
    result = python(
        "import sys, gnss_pads as p, gnss_pads.evaluation.simulator, gnss_pads.cli.demo\n"
        f"p.clean({str(EXAMPLES / 'phone.txt.gz')!r})\n"
        "print({'numba', 'scipy'} & set(sys.modules))"
    )
    assert (result.stdout, result.stderr) == ("set()\n", "")


def test_damaged_or_stale_code_is_never_loaded(tmp_path, save, monkeypatch):
    monkeypatch.setattr(machine_code, "_folders", lambda: [tmp_path])
    monkeypatch.setattr(machine_code, "cache_folder", lambda: tmp_path)
    file, code = CacheFile("k", [save("one", "a.py")]), Code("k", ("sqrt",), b"\n\0code")
    file.write(code)
    assert (file.read(), CacheFile("k", [save("two", "b.py")]).read()) == (code, None)
    (path,) = tmp_path.glob("*.kernel")
    path.write_bytes(path.read_bytes()[:-1])
    assert file.read() is None


def test_an_array_of_another_shape_is_refused():
    with pytest.raises(TypeError, match="rows of"):
        MotionPreintegrator().take(np.zeros(3), np.zeros((3, 2)))
