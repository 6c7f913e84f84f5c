"""The compiled loop of pads-field against plain NumPy, and its parts on known cases."""

import cmath
from dataclasses import replace

import numpy as np
import pytest

import gnss_pads as pads
from gnss_pads.evaluation.devices import CAR
from gnss_pads.evaluation.simulator import STOCKHOLM, simulate
from gnss_pads.methods.field import calibration, core, decision, dynamics, receiver, source
from gnss_pads.methods.field.method import Field
from gnss_pads.methods.field.parameters import THRESHOLD, Parameters
from gnss_pads.methods.field.state import AUTHENTIC, OFFSET, POSITION, TRACK, Bank, Context, Row
from gnss_pads.nav.geodesy import LocalFrame
from gnss_pads.nav.preintegration import LEG
from gnss_pads.nav.records import layout, new_record
from tests.methods.field import reference as reference
from tests.methods.field.support import during, judged, nothing, scene
from tests.support import fix_at, is_gnss, jump

P = Parameters


def record(kind):
    return new_record(kind).view(np.recarray)[0]


def snapshot(method):
    method.collect()
    return method._device.copy().view(np.recarray)[0]


def hypotheses_of(device):
    return [reference.Hypothesis(*each) for each in device.bank.hypotheses.tolist()]


def assert_same(found, expected):
    for got, wanted in zip(found, expected, strict=True):
        # The kernels skip branches below a hundred-thousandth of their hypothesis.
        sigmas = np.sqrt(np.diag(wanted.cov)) + 1e-3
        assert got.weight == pytest.approx(wanted.weight, rel=5e-3)
        assert np.all(np.abs(got.x - wanted.x) < 0.02 * sigmas)
        assert np.all(
            np.abs(got.cov - wanted.cov) < 0.02 * np.outer(sigmas, sigmas) + 1e-5 * 400**2
        )


def circling(t):
    return 300 * cmath.exp(1j * t / 40)


@pytest.mark.parametrize("wifi", [nothing, lambda t: 90 * (t == 355)], ids=["alone", "network"])
@pytest.mark.parametrize(
    "error",
    [during(330, 360, 400j), during(330, 333, 25), lambda t: 2 * max(t - 320, 0)],
    ids=["jump", "multipath", "drift"],
)
def test_each_step_of_the_compiled_loop_is_the_references(error, wifi):
    method, fixes = Field(THRESHOLD, {}), scene(380, circling, error, wifi)
    # A position half a second after a fix, so that each has a prediction of its own.
    fixes = sorted(
        (f if is_gnss(f) else replace(f, time=f.time + 0.5) for f in fixes), key=lambda f: f.time
    )
    frame, compared = LocalFrame(fixes[0].lat, fixes[0].lon), 0
    for fix in fixes:
        before = snapshot(method)
        (method.submit if is_gnss(fix) else method.locate)(fix)
        if fix.time < 310:
            continue
        after, context, z = snapshot(method), before.context, frame.project(fix.lat, fix.lon)
        noises = fix.time - context.time, context.psd, context.platform_psd, context.sigma
        expected = [reference.predict(h, k, *noises) for k, h in enumerate(hypotheses_of(before))]
        if is_gnss(fix):
            has_network = wifi is not nothing
            expected = reference.fade(expected, 1 / (P.checked_fade_s if has_network else P.fade_s))
            end = P.end_rate if has_network or dynamics.is_doubted(P, context) else P.jump_rate
            reach = after.witnesses.track.receiver.reach_m
            expected = reference.take_fix(expected, z, context.white, context.sigma, reach, end)
        else:
            white, bias = source.variances(before.witnesses.network.sources[0])
            lag = min(abs(P.lag_s * max(expected).x[1]) ** 2, (30 / 1.51) ** 2 / 2)
            expected = reference.take_position(expected, z, white + lag, bias, 5.0)
        assert_same(hypotheses_of(after), expected)
        compared += 1
    assert compared >= 70


def test_a_block_of_fixes_gets_the_verdicts_of_one_at_a_time():
    drive = simulate(CAR, 400, 0, attack=jump(100, 200, 2000)).observations
    restarted = [replace(f, utc=f.utc + 500) for f in drive[:400] if is_gnss(f)]
    late = replace(restarted[0], utc=None, flags=("jamming",))
    observations = [*drive[:900], late, *drive[900:], *restarted]
    assert judged(observations) == judged(iter(observations))


def test_a_live_source_is_not_read_ahead():
    source = iter(scene(100, wifi=nothing))
    next(pads.detect(source))
    assert next(source).time == 1


def test_the_kernels_cache_key_follows_every_module_that_it_calls():
    assert {"track.py", "gaussian_sum.py", "geodesy.py", "trust.py", "verdicts.py"} <= {
        path.name for stage in core._STAGES for path in stage._sources
    }


def test_a_legs_layout_is_the_preintegrators():
    assert layout(Row)["leg"] == LEG


@pytest.mark.parametrize(
    ("psd", "sigma", "larger"), [(0.3, 4.0, "white"), (4, 10.0, "white"), (30, 1.0, "psd")]
)
def test_learning_makes_innovations_as_large_as_the_filter_expects(psd, sigma, larger):
    pushes, noise = np.random.default_rng(0).standard_normal((2, 6000)).view(complex)
    velocity = np.zeros(3000, complex)
    for t in range(1, 3000):
        velocity[t] = 0.99 * velocity[t - 1] + psd**0.5 * pushes[t]
    method, learned, sigmas = Field(THRESHOLD, {}), [], []
    for t, z in enumerate(np.cumsum(velocity) - velocity / 2 + sigma * noise):
        method.judge(fix_at(t, z.real, z.imag, accuracy=0.5))
        learned.append(float(method._device[0]["context"][larger]))
        sigmas.append(abs(method._device[0]["witnesses"]["track"]["receiver"]["innovation"]))
    assert np.mean(np.square(sigmas[500:])) / 2 == pytest.approx(1, abs=0.15)
    assert 0.5 < np.median(learned[500:]) / {"psd": psd, "white": sigma**2}[larger] < 2


def test_the_reach_grows_with_a_gap_and_shrinks_as_the_receiver_settles():
    own, context, reaches = record(receiver.Receiver), record(Context), []
    context.time, context.tracked_s, own.unsettled_m = 0, 1e3, 0
    for own.dt in (1, 80, 1, 1, 1, 1, 1):
        receiver.find_reach(P, own, context, 0.0)
        reaches.append(own.reach_m)
    assert reaches[:3] == pytest.approx([P.reach_m, 10_000, 2500], rel=0.01)
    assert reaches[-1] == pytest.approx(P.reach_m, rel=0.01)


def test_a_sources_white_noise_and_bias_are_told_apart():
    wifi, row, random = record(source.Source), record(Row), np.random.default_rng(0)
    row.sigma, row.states_accuracy = 10.0, True
    source.admit(P, wifi, row)
    for row.time in range(3000):
        source.take_position(wifi, row)
        source.learn(P, wifi, row, 20 + complex(*random.normal(0, 6, 2)), 0.0, 1.0, 1.0)
    assert source.variances(wifi) == pytest.approx((36, 200), rel=0.2)


def test_the_calibration_is_the_least_squares_mount_and_current():
    random = np.random.default_rng(0)
    sensed = 5 * np.exp(1j * random.uniform(0, 7, 200))
    velocity = 1.05j * sensed + (1 - 0.5j) + 0.3 * random.standard_normal(400).view(complex)
    c = record(calibration.Calibration)
    calibration.align(P, c, sensed[0], velocity[0], 0.09)
    prior = np.diag([1 / c.mount_variance, 1 / c.current_variance])
    rows = np.column_stack([sensed, np.ones(200)])
    information = prior + rows.conj().T @ rows / 0.09
    expected = np.linalg.solve(information, prior @ [c.mount, 0] + rows.conj().T @ velocity / 0.09)
    for u, w in zip(sensed, velocity, strict=True):
        y, variance = calibration.innovation(c, u, w)
        calibration.update(P, c, u, y, variance + 0.09)
    assert [c.mount, c.current] == pytest.approx(expected.tolist())
    assert c.covariance == pytest.approx(np.linalg.inv(information)[0, 1])
    assert expected.tolist() == pytest.approx([1.05j, 1 - 0.5j], abs=0.06)


def two_places(attack_weight, offset_m):
    bank = record(Bank)
    bank.hypotheses[AUTHENTIC].weight = 1 - attack_weight
    bank.hypotheses[OFFSET].weight, bank.hypotheses[OFFSET].mu[POSITION] = attack_weight, offset_m
    bank.hypotheses["cov"][:, POSITION, POSITION] = 100
    return bank


@pytest.mark.parametrize(("offset_m", "odds"), [(500, 3), (0, 0)])
def test_an_attack_counts_only_if_it_has_moved_the_track(offset_m, odds):
    assert decision.position_odds(two_places(0.75, offset_m), 100) == pytest.approx(odds, abs=1e-6)


def test_the_radius_holds_95_percent_and_allows_for_an_unlikely_attack():
    assert decision.radius(P, two_places(0.5, 0), 0j) == pytest.approx(24.5, rel=0.03)
    # At even odds, 90 % of the attack's place must lie inside.
    assert decision.radius(P, two_places(1e-4, 500), 0j) == pytest.approx(512.8, rel=0.02)


def test_moving_the_frame_moves_no_place():
    context, bank = record(Context), two_places(0.5, 3e6j)
    dynamics.start(P, context, bank, *STOCKHOLM)

    def places():
        points = bank.hypotheses["mu"][:2, [POSITION, TRACK]].ravel()
        return np.array([LocalFrame.unproject(context.frame, each) for each in points])

    before = places()
    dynamics.recentre(context, bank, 3e6j)
    assert abs(bank.hypotheses[OFFSET].mu[POSITION]) < 1e-3
    assert places() == pytest.approx(before, abs=1e-9)
