from itertools import groupby

import pytest

from gnss_pads import InputError, detect
from gnss_pads.io import outbox
from gnss_pads.model.clock import DAY_S
from gnss_pads.server import webhook
from gnss_pads.server.dispatch import WEBHOOK, Dispatch, Events
from tests.server.support import drive, eventually, native


def changes_of(neighbour, device):
    return [change for _, change in neighbour.heard if change["device"] == device]


def test_each_change_of_state_is_sent_once_in_order_and_again_if_it_fails(server, neighbour):
    neighbour.statuses["hooked"] = [503]
    rows = native(drive(100, (30, 50)))
    server.send("hooked", rows[:50], 7)
    verdicts = server.send("hooked", rows, 7)
    firsts = [next(run) for _, run in groupby(verdicts, lambda each: each["state"])]
    eventually(lambda: len(changes_of(neighbour, "hooked")) > len(firsts))
    failed, *changes = changes_of(neighbour, "hooked")
    assert failed == changes[0]
    assert [each["verdict"] for each in changes] == firsts
    states = [each["state"] for each in changes]
    assert "spoofed" in states
    assert [each["previous"] for each in changes] == [None, *states[:-1]]
    assert {path for path, e in neighbour.heard if e["device"] == "hooked"} == {"/hook?key=hidden"}


@pytest.mark.parametrize(
    ("status", "age_s", "attempts"), [(500, 0, 10), (500, DAY_S, 1), (404, 0, 1), (302, 0, 1)]
)
def test_retries_are_bounded_and_the_url_stays_out_of_the_log(
    neighbour, monkeypatch, caplog, status, age_s, attempts
):
    monkeypatch.setattr(outbox, "WAITS_S", (0, 0, 0))
    monkeypatch.setattr(outbox, "LONGEST_WAIT_S", 0)
    neighbour.statuses[name := f"{status} for {age_s}"] = [status] * 9
    targets = {WEBHOOK: webhook.Webhook(f"{neighbour.url}/hook?key=hidden")}
    dispatch = Dispatch(targets, False, (outcomes := []).append)
    (alert,) = dispatch.alerts(1, name, Events([(None, next(detect(drive(1))))]))
    dispatch.send([alert._replace(created=alert.created - age_s)])
    eventually(lambda: outcomes and caplog.text)
    dispatch.close()
    assert (outcomes, len(changes_of(neighbour, name))) == ([attempts == 10], attempts)
    assert f"status {status}" in caplog.text
    assert "hidden" not in caplog.text


@pytest.mark.parametrize("url", ["file:///hook", "127.0.0.1/hook", "http://", "http://[::1"])
def test_a_url_that_is_not_http_is_refused(url):
    with pytest.raises(InputError, match="--webhook"):
        webhook.Webhook(url)
