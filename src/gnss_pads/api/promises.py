"""Take many devices' observations first, and then judge them all in one compiled call."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

from gnss_pads.api.detector import Detector
from gnss_pads.methods.base import Feed
from gnss_pads.methods.field.method import Field, run_together
from gnss_pads.model.observations import GNSS, Fix, Motion
from gnss_pads.model.verdicts import Verdict


class Promise(NamedTuple):
    """Stands for a verdict until `fulfil`."""

    feed: Feed


def take(detector: Detector, observation: Fix | Motion) -> Promise | None:
    """In place of `Detector.update`."""
    (feed := detector._feed_for(observation)).take(observation)
    return Promise(feed) if isinstance(observation, Fix) and observation.source == GNSS else None


def drop_promises(copy: Detector) -> None:
    """They are its original's to keep."""
    copy._feed.collect()


def fulfil(promises: Sequence[Promise]) -> list[Verdict | Exception]:
    """Take all that are open, in order. One device's failure is no other's."""
    feeds = list(dict.fromkeys(each.feed for each in promises))
    run_together([each.method for each in feeds if isinstance(each.method, Field)])
    verdicts: dict[Feed, Iterator[Verdict | Exception]] = {}
    for feed in feeds:
        try:
            verdicts[feed] = iter(feed.collect())
        except ArithmeticError as error:
            verdicts[feed] = repeat(error)
    return [next(verdicts[each.feed]) for each in promises]
