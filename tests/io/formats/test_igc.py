import pytest

from tests.io.binary_support import fixes, read, samples
from tests.io.text_support import NOON

HEAD = b"AXXXABC\nHFDTEDATE:150624,01\n"


def test_both_altitudes_and_the_extensions():
    log = (
        HEAD
        + b"I053638FXA3940SIU4141LAD4242LOD4343TDS\nB1200004718000S00936000WA-01200041001009625\n"
    )
    (fix,) = fixes(log)
    assert (fix.utc, fix.altitude, fix.accuracy, fix.satellites) == (NOON + 0.5, 410, 6.16, 9)
    assert (fix.lat, fix.lon) == pytest.approx((-47.3 - 0.0006 / 60, -9.6 - 0.0002 / 60), abs=1e-9)
    assert samples(read(log)[0], "baro_altitude").tolist() == [[0, -120]]


def test_a_void_fix_counts_only_if_it_moves_and_then_has_no_height():
    records = [
        "4718000N00936000EV",
        "4718001N00936000EA",
        "4718001N00936000EV",
        "4718002N00936000EV",
    ]
    log = HEAD + "".join(f"B12000{t}{each}0000000410\n" for t, each in enumerate(records)).encode()
    assert [(fix.utc - NOON, fix.altitude) for fix in fixes(log)] == [(1, 410), (3, None)]
    assert not read(log)[1].motion
