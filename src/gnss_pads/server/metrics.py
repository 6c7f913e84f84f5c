"""Prometheus metrics. No label holds a device's name, so they are few and tell of no one."""

from __future__ import annotations

from collections import Counter as Tally
from collections.abc import Iterable

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

from gnss_pads.model.verdicts import State
from gnss_pads.report.wording import STATES
from gnss_pads.server.device import Receipt


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, label: str, values: Iterable[str] = ()) -> Counter:
            made = Counter(f"gnss_pads_{name}", meaning, [label], registry=registry)
            for value in values:
                made.labels(value)
            return made

        self._requests = counter("requests", "HTTP requests", "status")
        self._verdicts = counter("verdicts", "Committed verdicts", "state", STATES)
        self._observations = counter(
            "observations", "Acknowledged observations", "outcome", ("accepted", "repeated")
        )
        self._webhooks = counter(
            "webhooks", "Changes of state for the webhook", "outcome", ("delivered", "dropped")
        )
        self._devices = Gauge("gnss_pads_devices", "Devices", ["state"], registry=registry)
        self._statuses = Gauge("gnss_pads_statuses", "Devices now", ["status"], registry=registry)
        self._seconds = Histogram("gnss_pads_request_seconds", "Time to reply", registry=registry)

    def count_request(self, status: int, seconds: float) -> None:
        self._requests.labels(status).inc()
        self._seconds.observe(seconds)

    def count_batch(self, _device: str, receipt: Receipt) -> None:
        self._observations.labels("accepted").inc(receipt.accepted)
        if receipt.repeated:
            self._observations.labels("repeated").inc(receipt.repeated)
        for state in set(receipt.states):
            self._verdicts.labels(state).inc(receipt.states.count(state))

    def count_webhook(self, delivered: bool) -> None:
        self._webhooks.labels("delivered" if delivered else "dropped").inc()

    def text(self, devices: list[tuple[State, str]]) -> bytes:
        """Take each device's state and status."""
        states, statuses = (Tally(each[i] for each in devices) for i in (0, 1))
        for state in STATES:
            self._devices.labels(state).set(states[state])
        for status in (*STATES, "silent", "jammed", "no_fix"):
            self._statuses.labels(status).set(statuses[status])
        return generate_latest(self._registry)
