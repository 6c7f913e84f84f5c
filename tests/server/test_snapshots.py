import pickle
import zlib
from pathlib import Path

import pytest

from gnss_pads.api import snapshots
from gnss_pads.api.profiles import choose_profile
from gnss_pads.methods import RECIPES
from gnss_pads.server.judging import Judging
from gnss_pads.server.rows import native_row
from gnss_pads.server.tokens import Tokens
from tests.server.support import native, verdict_on


@pytest.mark.parametrize("method", RECIPES)
def test_a_thawed_judge_gives_the_verdicts_of_one_that_never_stopped(method, scanning_car):
    judging = Judging(choose_profile(method, None), scanning_car.stations)
    steady, thawed, compared = judging.start(), judging.start(), 0
    for i, given in enumerate(native(scanning_car.observations)):
        row = native_row(given | {"time": given["time"] + 100 * (given["time"] > 35)})
        if i % 89 == 0:
            thawed = judging.thaw(judging.freeze(thawed))
        expected, verdict = (verdict_on(judge, row) for judge in (steady, thawed))
        assert verdict == expected
        compared += verdict is not None
    assert compared == len(scanning_car.points)


def test_other_settings_give_another_fingerprint():
    profiles = [choose_profile("pads-a", None, {"window": size}) for size in (10, 10, 11)]
    first, same, other = (Judging(profile).fingerprint for profile in profiles)
    assert first == same != other


class Calling:
    """Loading its pickle calls the function."""

    def __init__(self, function, *arguments):
        self.call = function, arguments

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize(
    "snapshot",
    [
        pickle.dumps(Path("a")),
        b"cgnss_pads.nav.native\nNative\n.",
        b"cgnss_pads.nav.machine_code\nCacheFile\n.",
        b"cgnss_pads.nav.lowering\n_Target\n.",
        b"cgnss_pads.nav.native\nPath\n.",
        b"cgnss_pads.nav.jit\nstarted_numba\n.",
        pickle.dumps(Calling(Tokens, "a")),
        pickle.dumps(Calling(snapshots._method, [], "clear")),
        pickle.dumps(Calling(snapshots._array, b"12345678", '"|O"', (1,), False)),
    ],
)
def test_a_snapshot_can_make_nothing_foreign(snapshot):
    with pytest.raises(ValueError, match="foreign"):
        snapshots.thaw(snapshot, ())


def test_a_damaged_snapshot_is_not_used():
    judging = Judging(choose_profile(None, None))
    whole = judging.freeze(judging.start())
    assert judging.thaw(whole) is not None
    assert judging.thaw(whole[:-9]) is None
    assert judging.thaw(zlib.compress(zlib.decompress(whole)[:-9])) is None
