"""The ordering rule and the apps' clock, with the server's own time given by the test."""

import pytest

from gnss_pads.api.profiles import choose_profile
from gnss_pads.io.writers.values import verdict_record
from gnss_pads.server.judging import Judging
from gnss_pads.server.rows import native_row
from tests.server.support import between, detected, drive, native, verdict_on
from tests.support import delayed

NOW = 1_750_000_000.0
JUDGING = Judging(choose_profile(None, None))


def judged(rows, has_own_clock=True):
    """A row arrives at its `received`, or else at once."""
    judge = JUDGING.start()
    taken = (
        verdict_on(judge, native_row(row), row.get("received", NOW), has_own_clock) for row in rows
    )
    return [verdict_record(verdict) for verdict in taken if verdict]


def claiming(rows, start=NOW):
    return [row | {"utc": start + row["time"]} for row in rows]


def late(verdicts):
    return sum("late" in each["reasons"] for each in verdicts)


def test_gaps_in_ordered_input_change_no_verdict():
    fixes = [delayed(fix, 70 * (fix.time // 4) * (fix.time > 20)) for fix in drive(60, (15, 40))]
    assert judged(native(fixes)) == detected(fixes)


@pytest.mark.parametrize("count", [1, 2, 8])
@pytest.mark.parametrize("source", ["gnss", "wifi", "motion"])
def test_stamps_far_ahead_leave_no_trace(source, count):
    rows = claiming(native(drive(80, (30, 80))))
    times = [1e6, *range(10**7, 10**7 + count - 1)]
    strays = claiming([rows[1] | {"source": source, "time": t, "speed": 5} for t in times])
    verdicts = judged(between(rows, 0, 50) + strays + between(rows, 50, 80))
    assert verdicts[-30:] == judged(rows)[-30:]
    assert verdicts[-1]["alarm"]


def test_a_first_stamp_far_ahead_costs_three_fixes():
    rows = claiming(native(drive(30)))
    verdicts = judged([*claiming([rows[1] | {"time": 1e7}]), *rows])
    assert (late(verdicts), verdicts[-1]["state"]) == (3, "trusted")


@pytest.mark.parametrize(("utc_after", "late_fixes"), [(NOW + 2000, 0), (NOW, 10), (None, 10)])
def test_a_clock_that_starts_again_restarts_the_detector(utc_after, late_fixes):
    before = claiming(native(delayed(fix, 1000) for fix in drive(30)))
    after = [row | {"received": NOW + row["time"]} for row in native(drive(40))]
    verdicts = judged(before + (claiming(after, utc_after) if utc_after else after))
    assert (late(verdicts), verdicts[-1]["state"]) == (late_fixes, "trusted")


def test_a_long_upload_after_a_reboot_is_judged():
    before = native(delayed(fix, 5000) for fix in drive(30))
    verdicts = judged(before + native(drive(200, (120, 200))))
    assert (late(verdicts), verdicts[-1]["state"]) == (60, "spoofed")


def from_app(rows, false_by=0.0, during=(0, 0)):
    """Stamp rows as a phone does, live: GNSS with the time that it reports."""
    stamped = []
    for row in rows:
        time = received = NOW + row["time"]
        if row["source"] == "gnss":
            time += false_by * (during[0] <= row["time"] < during[1])
            row = row | {"utc": time}
        stamped.append(row | {"time": time, "received": received})
    return stamped


@pytest.mark.parametrize("order", ["in order", "newest first", "one left behind"])
def test_a_phone_that_empties_its_queue_raises_no_alarm(order):
    rows = from_app(native(drive(420)))
    start, queue, rest = (
        between(rows, NOW + a, NOW + b) for a, b in ((0, 40), (40, 400), (400, 420))
    )
    queue = {
        "in order": queue,
        "newest first": queue[-1:] + queue[:-1],
        "one left behind": queue[:9] + queue[10:] + queue[9:10],
    }[order]
    queue = [row | {"received": NOW + 400} for row in queue]
    verdicts = judged(start + queue + rest, has_own_clock=False)
    assert not any(each["alarm"] or "clock_step" in each["reasons"] for each in verdicts)
    # Until `revision` has put them in their place, as in test_late_delivery.py.
    assert late(verdicts) == {"in order": 0, "newest first": 359, "one left behind": 1}[order]
    assert verdicts[-1]["state"] == "trusted"


@pytest.mark.parametrize("false_by", [-3e8, -3600, -90, -50, -30, 3600, 3e8])
def test_a_false_time_drops_no_fix_and_raises_the_alarm_until_it_ends(false_by):
    verdicts = judged(from_app(native(drive(200)), false_by, (120, 160)), has_own_clock=False)
    assert [each["time"] for each in verdicts] == [NOW + t for t in range(200)]
    assert all(each["alarm"] and "clock_step" in each["reasons"] for each in verdicts[124:160])
    assert verdicts[-1]["state"] == "trusted"


@pytest.mark.parametrize("false_by", [-3600, 3600])
def test_a_time_that_is_false_from_the_start_is_still_checked_against_the_network(false_by):
    rows = from_app(native(drive(60, (0, 60)))[1:], false_by, (0, 60))
    verdicts = judged(rows, has_own_clock=False)
    assert (late(verdicts), verdicts[-1]["state"]) == (0, "spoofed")
