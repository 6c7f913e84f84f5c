"""Prometheus metrics. No label holds a device's name, so they are few and tell of no one.

They are counted in plain numbers, since the library's counters take a lock at each request.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.utils import floatToGoString

from gnss_pads.model.verdicts import State
from gnss_pads.report.wording import STATES
from gnss_pads.server.draft import Receipt

_BOUNDS_S = Histogram.DEFAULT_BUCKETS


class Metrics:
    def __init__(self) -> None:
        self._requests: Counter[int] = Counter()
        self._verdicts = dict.fromkeys(STATES, 0)
        self._observations = {"accepted": 0, "repeated": 0}
        self._webhooks: dict[str, int] = {"delivered": 0, "dropped": 0}
        self._buckets, self._seconds = [0] * len(_BOUNDS_S), 0.0
        self._devices: list[tuple[State, str]] = []
        self._registry = CollectorRegistry()
        ProcessCollector(registry=self._registry)
        self._registry.register(self)

    def count_request(self, status: int, seconds: float) -> None:
        self._requests[status] += 1
        self._buckets[bisect_left(_BOUNDS_S, seconds)] += 1
        self._seconds += seconds

    def count_batch(self, _device: str, receipt: Receipt) -> None:
        self._observations["accepted"] += receipt.accepted
        self._observations["repeated"] += receipt.repeated
        for state in receipt.states:
            self._verdicts[state] += 1

    def count_webhook(self, delivered: bool) -> None:
        self._webhooks["delivered" if delivered else "dropped"] += 1

    def text(self, devices: list[tuple[State, str]]) -> bytes:
        """Take each device's state and status."""
        self._devices = devices
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        states, statuses = (Counter(each[i] for each in self._devices) for i in (0, 1))
        by_status = {name: statuses[name] for name in (*STATES, "silent", "jammed", "no_fix")}
        families: list[tuple[Any, str, str, str, Mapping[Any, int]]] = [
            (CounterMetricFamily, "requests", "HTTP requests", "status", self._requests),
            (CounterMetricFamily, "verdicts", "Committed verdicts", "state", self._verdicts),
            (CounterMetricFamily, "observations", "Acknowledged", "outcome", self._observations),
            (CounterMetricFamily, "webhooks", "Changes of state", "outcome", self._webhooks),
            (GaugeMetricFamily, "devices", "Devices", "state", {s: states[s] for s in STATES}),
            (GaugeMetricFamily, "statuses", "Devices now", "status", by_status),
        ]
        for kind, name, meaning, label, counts in families:
            family = kind(f"gnss_pads_{name}", meaning, labels=[label])
            for value, count in counts.items():
                family.add_metric([str(value)], count)
            yield family
        buckets = list(zip(map(floatToGoString, _BOUNDS_S), accumulate(self._buckets), strict=True))
        yield HistogramMetricFamily(
            "gnss_pads_request_seconds", "Time to reply", buckets, self._seconds
        )
