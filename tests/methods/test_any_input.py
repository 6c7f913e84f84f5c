"""Every method gives finite verdicts on any input that is valid."""

import math
from dataclasses import astuple

from hypothesis import given, settings
from hypothesis import strategies as st

import gnss_pads as pads
from gnss_pads.methods import RECIPES
from gnss_pads.model.observations import FIX_RANGES, MOTION_RANGES


def within(limits):
    return st.one_of(st.sampled_from([*limits, 0.0]), st.floats(*limits))


any_fix = st.fixed_dictionaries(
    {
        "source": st.sampled_from(["gnss", "gnss", "wifi", "cell"]),
        **{name: within(FIX_RANGES[name]) for name in ("lat", "lon")},
    },
    optional={name: within(FIX_RANGES[name]) for name in ("accuracy", "speed", "course", "utc")},
)
any_motion = st.sets(
    st.sampled_from(
        ["speed", "heading", "turn_rate", "ax ay az gx gy gz", "mx my mz", "roll pitch yaw"]
    )
).flatmap(
    lambda groups: st.fixed_dictionaries(
        {name: within(MOTION_RANGES[name]) for group in sorted(groups) for name in group.split()}
    )
)
any_step = st.sampled_from([0, 0, 1e-9, 2e-3, 0.3, 1, 1, 29, 299, 1e8, -0.5, -59, -1e4])


@settings(max_examples=150)
@given(
    st.lists(st.tuples(any_step, st.one_of(any_fix, any_fix, any_motion)), min_size=5, max_size=40)
)
def test_any_valid_input_gives_finite_verdicts(steps):
    for method in RECIPES:  # drawing an example costs more than judging it
        check(method, steps)


def check(method, steps):
    detector, time = pads.Detector(method=method), 0.0
    for step, fields in steps:
        time += step
        kind = pads.Fix if "source" in fields else pads.Motion
        verdict = detector.update(kind(time=time, **fields))
        assert (verdict is not None) == (fields.get("source") == "gnss")
        if verdict:
            assert all(math.isfinite(each) for each in astuple(verdict) if isinstance(each, float))
            assert abs(verdict.recovered_lat) <= 90
            assert abs(verdict.recovered_lon) <= 180
            assert verdict.radius > 0
            assert verdict.probability is None or 0 <= verdict.probability <= 1
