"""Kernels are lowered without `njit`, and behave as they do with it."""

import ctypes
import logging
import math

import numpy as np

from gnss_pads.io.tabular import plain_rows
from gnss_pads.methods.field import core
from gnss_pads.nav import compiler, lowering, machine_code, native
from gnss_pads.nav.jit import jitable, started_numba
from gnss_pads.nav.machine_code import FAILED
from gnss_pads.nav.native import address_of, rows_of


@jitable
def scaled(number, factor=2):
    return number * factor


def arithmetic(numbers, results):
    def halved(number):
        return number / 2

    x, y = numbers[0], numbers[-1]
    if x < 0:
        raise ValueError("negative")
    results[0], results[1], results[2] = x / y, max(y, x), min(y, x, 1)
    results[3], results[4] = scaled(x) + scaled(y, factor=0.1), halved(y) ** 3
    results[5] = abs(complex(1, y) / complex(x, 0))
    for _ in range(3):
        x, y = y, x
    results[6] = x
    return scaled(len(numbers))


def outcomes(symbol):
    code = compiler.compiled(arithmetic, [rows_of(), rows_of()], symbol)
    entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_char_p)(machine_code.loaded(code))
    for pair in ((0.3, 0.7), (3.0, 0.0), (1.0, math.nan), (-1.0, 1.0), (0.0, 1.0)):
        numbers, results = np.array(pair), np.zeros(7)
        words = np.array([address_of(numbers), 2, address_of(results), 7], np.uint64)
        yield entry(words.tobytes()), repr(results.tolist())


def test_njit_takes_over_if_numbas_internals_change_and_gives_the_same(monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, compiler.__name__)
    monkeypatch.setattr(compiler, "NEWEST_TESTED_NUMBA", compiler.numba.version_info.short)
    found = list(outcomes("lowered"))
    assert [count for count, _ in found] == [4, 4, 4, FAILED, FAILED]
    assert found[1][1] == "[inf, 3.0, 0.0, 6.0, 0.0, 0.3333333333333333, 0.0]"
    assert not caplog.records
    with monkeypatch.context() as changed:
        changed.delattr(lowering, "ssa")
        assert list(outcomes("by_njit")) == found
    monkeypatch.setattr(compiler, "NEWEST_TESTED_NUMBA", (0, 1))
    assert list(outcomes("untested")) == found
    assert len(caplog.records) == 2


def test_no_kernel_needs_njit():
    assert {core._LOOP, plain_rows._scan} <= set(native._KERNELS.values())
    started_numba()
    for each in native._KERNELS.values():
        lowering.lowered(each._function, compiler._kinds(each._parameters))
