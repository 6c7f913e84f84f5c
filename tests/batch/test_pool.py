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
    def grow():
        os.calls = getattr(os, "calls", 0) + 1
        if os.calls == 2:  # joblib takes a worker's size after its first call as usual
            os.ballast = b"x" * 500_000_000  # as a compiler's
            time.sleep(1.1)  # joblib looks once a second
        return os.getpid()

    results = dict(Pool(2).run(Call(number, grow) for number in range(6)))
    assert len(results) == 6
    assert len(set(results.values())) > 2
    assert not recwarn.list
