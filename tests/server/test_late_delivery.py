"""A journey that an app delivers late, repeated and shuffled gets the verdicts of one in order."""

from dataclasses import replace
from itertools import count, groupby
from random import Random
from urllib.parse import urlencode

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.server.support import detected, drive, eventually
from tests.server.test_webhook import changes_of

NOON = 1_718_452_800
NUMBERS = count()


def journey(seconds, spoofed, seed=0):
    fixes = [replace(fix, time=NOON + fix.time) for fix in drive(seconds, spoofed, seed)]
    return [replace(fix, utc=fix.time) if fix.source == "gnss" else fix for fix in fixes]


def deliver(server, name, fixes):
    for fix in fixes:
        query = {"device": name, "lat": fix.lat, "lon": fix.lon, "acc": fix.accuracy}
        query |= {"timestamp": fix.time, "prov": "gps" if fix.source == "gnss" else "wifi"}
        assert server.call("GET", f"/v1/gpslogger?{urlencode(query)}").status == 200


def as_delivered(fixes, random, failing, offline):
    """A job that fails is tried after 30, 60 and 120 s, even if only its reply was lost.

    What is queued while offline is sent once live fixes have overtaken it, in any order or its own.
    """
    arrivals, scatter = [], random.choice([0, 30])
    for fix in fixes:
        due = fix.time - NOON
        if offline[0] <= due < offline[1]:
            due = offline[1] + 10 + random.random() * scatter
        for wait in (30, 60, 120):
            if random.random() >= failing:
                break
            arrivals += [(due, fix)] * (random.random() < 0.3)
            due += wait
        arrivals.append((due, fix))
    return [fix for _, fix in sorted(arrivals, key=lambda each: each[0])]


def episodes(verdicts):
    runs = (list(run) for alarm, run in groupby(verdicts, lambda each: each["alarm"]) if alarm)
    return [(run[0]["time"], run[-1]["time"], len(run)) for run in runs]


@settings(max_examples=10)
@example(seed=143, failing=0.3, attack=(30, 25), offline=(2, 80))
@given(
    seed=st.integers(0, 999),
    failing=st.sampled_from([0.3, 0.05, 0]),
    attack=st.tuples(st.integers(30, 120), st.sampled_from([25, 0, 200])),
    offline=st.tuples(st.integers(2, 80), st.sampled_from([80, 0, 20])),
)
def test_any_delivery_gets_the_episodes_of_detect(server, seed, failing, attack, offline):
    fixes, name = journey(170, (attack[0], sum(attack)), seed), f"shuffled {next(NUMBERS)}"
    deliver(server, name, as_delivered(fixes, Random(seed), failing, (offline[0], sum(offline))))
    expected = detected(fixes)
    found = [(e["start"], e["end"], e["fixes"]) for e in server.listed(name, "episodes")]
    assert sorted(found) == episodes(expected)
    # Not the scores: a network position that lags by a few seconds is used where it arrives.
    alarms = sorted((each["time"], each["alarm"]) for each in server.listed(name, "verdicts"))
    assert alarms == [(each["time"], each["alarm"]) for each in expected]
    assert server.state(name) == expected[-1]["state"]


def test_a_queue_that_was_overtaken_gets_the_very_verdicts_of_detect(server):
    fixes = journey(150, (50, 80))
    deliver(server, "queued", fixes[:40] + fixes[-1:] + fixes[40:-1])
    assert sorted(server.listed("queued", "verdicts"), key=lambda e: e["time"]) == detected(fixes)


@pytest.mark.parametrize("failing", [0.1, 0.5])
def test_retries_raise_no_alarm_even_for_a_moment(server, neighbour, failing):
    name = f"retrying {failing}"
    deliver(server, name, as_delivered(journey(300, (0, 0)), Random(1), failing, (0, 0)))
    assert server.listed(name, "episodes") == []
    assert not any("late" in each["reasons"] for each in server.listed(name, "verdicts"))
    eventually(lambda: [e["state"] for e in changes_of(neighbour, name)][-1:] == ["trusted"])
    assert "spoofed" not in [each["state"] for each in changes_of(neighbour, name)]
