import os
from functools import partial

from gnss_pads.batch.workers import Call
from gnss_pads.evaluation.pool import Pool


def test_evaluates_workers_can_be_lost_too(tmp_path):
    def square(number):
        if number == 2 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number**2

    results = Pool(2).run(Call(number, partial(square, number)) for number in range(5))
    assert sorted(results) == [(number, number**2) for number in range(5)]
    assert (tmp_path / "died").exists()
