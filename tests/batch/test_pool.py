import os
import time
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


def test_a_worker_that_is_replaced_for_its_size_is_no_news(recwarn):
    def grow(number):
        if number == 4:
            os.ballast = b"x" * 350_000_000  # as a compiler's
            time.sleep(1.1)  # joblib looks once a second
        time.sleep(0.2)
        return os.getpid()

    results = dict(Pool(2).run(Call(number, partial(grow, number)) for number in range(24)))
    assert len(results) == 24
    assert results[4] not in [pid for number, pid in results.items() if number > 4]
    assert not recwarn.list
