"""`watch` with no one looking: kills, its state and record, notifications and outages."""

import io
import json
import time
from dataclasses import replace

import pynmeagps
import pytest

import gnss_pads as pads
from gnss_pads.api.detector import Detector
from gnss_pads.cli.notify import notify
from gnss_pads.io.writers.nmea import Sentences
from gnss_pads.live.continuation import Continuation, Mark
from gnss_pads.live.record import Record
from gnss_pads.live.state import OLDEST_STATE_S, Saved, StateFile
from gnss_pads.model.errors import InputError
from tests.io.text_support import NOON, clock, nmea_log, sentence, voyage
from tests.live.test_watch import run, verdicts
from tests.receiver import SECRET
from tests.server.support import eventually
from tests.support import STORED

TRUE = voyage(120)
ATTACKED = [replace(f, lat=f.lat + 0.05) if 40 <= f.time < 90 else f for f in TRUE]
BEGAN, ENDED = "GNSS is spoofed", "the spoofing alarm has ended"


def parsed(data, kind):
    sentences = pynmeagps.NMEAReader(io.BytesIO(data), quitonerror=2)
    return [each for _, each in sentences if each.msgID == kind]


def void(seconds):
    return "".join(sentence(f"GPRMC,{clock(NOON + t)},V,,,,,,,150624,,,N") + "\n" for t in seconds)


def test_killed_during_an_attack_it_carries_on_and_its_notification_arrives(
    watch, receiver, tmp_path
):
    state, record, out = (tmp_path / name for name in ("state", "trip.csv", "out.nmea"))
    options = "-", "--json", "--state", state, "--record", record, "--notify", receiver.url
    receiver.status = 503
    first = watch(*options)
    first.send(nmea_log(ATTACKED[:60]))
    assert [first.verdict() for _ in range(60)][-1]["alarm"]
    eventually(lambda: receiver.attempts and BEGAN in state.read_text())
    first.process.kill()
    with record.open("a") as file:
        file.write("60.0,gnss,59.4")  # as a power cut leaves it

    receiver.status = 200
    result = run(*options, "--nmea-out", out, text=nmea_log(ATTACKED[65:]))
    after = verdicts(result)
    assert [each["time"] for each in after] == [*range(65, 120)]
    assert [each["alarm"] for each in after[:25]] == [True] * 25
    assert not any(each["alarm"] for each in after[30:])
    steered = [each.lat for each in parsed(out.read_bytes(), "GGA")]
    assert steered == pytest.approx([fix.lat for fix in TRUE[65:]], abs=1e-3)
    assert receiver.told() == [BEGAN, ENDED]
    assert "59.3" not in json.dumps(receiver.posts)
    assert SECRET not in result.stderr + "".join(first.err.rest()) + state.read_text()
    assert state.stat().st_mode & 0o777 == 0o600
    assert [each.time for each in pads.detect(record)] == [*range(60), *range(65, 120)]


def test_a_receiver_that_hangs_delays_no_verdict_and_an_outage_is_told_once(watch, receiver):
    receiver.is_open.clear()
    watching = watch("-", "--json", "--notify", receiver.url, "--notify-position")
    watching.send(nmea_log(ATTACKED[:50]))
    eventually(lambda: receiver.attempts)
    short, long = void(range(100, 105)), void(range(120, 400))
    watching.send(nmea_log(ATTACKED[50:100]) + short + nmea_log(TRUE[105:]) + long)
    watching.send(nmea_log(voyage(402)[400:]))
    assert [watching.verdict() for _ in range(117)][-1]["time"] == 401
    assert receiver.posts == []
    receiver.is_open.set()
    eventually(lambda: "GNSS fixes again" in receiver.told())
    assert list(dict.fromkeys(receiver.told())) == [BEGAN, ENDED, "no GNSS fix", "GNSS fixes again"]
    assert receiver.told().count("no GNSS fix") == 1
    assert "The estimate is 59.35" in receiver.posts[0]["message"]


def test_a_test_notification_and_its_failure_show_no_secret(receiver, capsys):
    notify([receiver.url])
    assert receiver.told() == ["a test"]
    receiver.status = 500
    for url, cause in ((receiver.url, "not delivered"), (f"nothing://{SECRET}", "Apprise knows")):
        with pytest.raises(InputError, match=cause) as caught:
            notify([url])
        assert SECRET not in f"{caught.value}{capsys.readouterr()}"


def test_without_a_fix_the_plotter_gets_the_estimate_until_its_radius_passes_the_limit(tmp_path):
    log = nmea_log(voyage(60)) + void(range(60, 300))
    assert run("-", "--nmea-out", tmp_path / "out", "--max-radius", 700, text=log).returncode == 0
    data = (tmp_path / "out").read_bytes()
    estimates = [each for each in parsed(data, "RMC") if each.posMode == "E"]
    modes = "".join(each.posMode for each in parsed(data, "RMC"))
    assert modes == "A" * 60 + "E" * len(estimates) + "N" * modes.count("N")
    assert (len(estimates) > 5, modes.count("N") > 100) == (True, True)
    assert (estimates[0].spd, estimates[0].cog) == pytest.approx((9.7, 90), abs=1)
    assert estimates[5].lon > estimates[0].lon > TRUE[59].lon
    assert 650 < 2.45 * parsed(data, "GST")[-1].stdLat <= 701


def test_fixes_after_an_alarm_that_merely_ran_out_are_not_passed_as_good():
    alarm = next(each for each in pads.detect(ATTACKED) if each.alarm)
    sentences, fix = Sentences(), ATTACKED[int(alarm.time)]
    sentences.of(alarm, fix)

    def quality(state, fix):
        place = {"lat": fix.lat, "recovered_lat": fix.lat, "recovered_lon": fix.lon}
        return parsed(sentences.of(replace(alarm, state=state, **place), fix), "GGA")[0].quality

    assert [quality("unverified", fix), quality("unverified", TRUE[45])] == [6, 1]


def opened(path):
    detector, told = Detector(), []
    (state := StateFile(str(path), detector, told.append)).close()
    return state.saved, detector, " ".join(told)


def saved_in_attack(path, age_s=0):
    state = StateFile(str(path), detector := Detector(), print)
    last = list(map(detector.update, ATTACKED[:60]))[-1]
    state.save(Saved(Mark(59, NOON + 59, time.time() - age_s, [], 0), last), is_urgent=True)
    state.close()
    return path.read_bytes()


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-40],
        lambda data: data.replace(b'"spoofed"', b'"trusted"'),
        lambda data: bytes(len(data)),
        lambda _: b"[1]",
    ],
    ids=["cut", "changed", "zeros", "other"],
)
def test_a_damaged_state_gives_a_warning_and_a_fresh_start_and_is_kept(tmp_path, damage):
    (path := tmp_path / "state").write_bytes(damaged := damage(saved_in_attack(path)))
    saved, detector, told = opened(path)
    assert (saved, detector.update(ATTACKED[60]).alarm) == (Saved(), False)
    assert "damaged" in told
    assert (tmp_path / "state.damaged").read_bytes() == damaged


def test_a_stale_state_gives_a_warning_and_a_fresh_start(tmp_path):
    saved_in_attack(path := tmp_path / "state", OLDEST_STATE_S + 60)
    saved, _, told = opened(path)
    assert (saved, "stale" in told) == (Saved(), True)


def test_version_1_of_the_state_carries_on_its_alarm_and_its_notification(save, monkeypatch):
    path = save((STORED / "watch-state-v1.json").read_bytes())
    written = json.loads(path.read_text())["state"]["mark"][2]
    monkeypatch.setattr(time, "time", lambda: written + 5)
    saved, detector, _ = opened(path)
    assert BEGAN in saved.unsent[0].body
    later = [detector.update(fix) for fix in ATTACKED[65:]]
    assert [each.alarm for each in later[:25]] == [True] * 25
    assert later[0].recovered_lat == pytest.approx(TRUE[65].lat, abs=1e-3)
    assert not later[-1].alarm


def test_the_state_is_no_larger_after_a_week_than_after_a_day(tmp_path):
    state, sizes = StateFile(str(path := tmp_path / "state"), detector := Detector(), print), []
    for t in range(0, 7 * 86_400, 50):
        last = detector.update(replace(TRUE[t % 7], time=t, utc=NOON + t))
        if t % 86_400 == 86_350:
            state.save(Saved(Mark(t, NOON + t, 0, [], 0), last), is_urgent=False)
            eventually(lambda t=t: f"[{t}," in path.read_text())
            sizes.append(path.stat().st_size)
    assert sizes[6] < 1.1 * sizes[0]


@pytest.mark.parametrize(("utc", "expected"), [(NOON + 100, 100), (NOON - 900, 62)])
def test_a_break_is_as_long_as_gnss_time_says_unless_that_went_back(utc, expected):
    continuation = Continuation(Mark(59, NOON + 59, time.time() - 3, [], 0))
    (fix,) = continuation.continued([replace(TRUE[0], utc=utc)])
    assert fix.time == pytest.approx(expected, abs=0.5)


def test_a_file_that_is_read_again_from_its_start_is_recorded_once(tmp_path):
    for fixes in (TRUE[:30], TRUE[:50]):
        record = Record(str(tmp_path / "trip.csv"))
        record.append(Continuation(record.mark).continued(fixes))
        record.close()
    assert [each.time for each in pads.read(tmp_path / "trip.csv")] == [*range(50)]
