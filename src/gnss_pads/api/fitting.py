"""Learn a profile from benign recordings."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gnss_pads.api.profiles import Profile, builtin_profile, changed_settings
from gnss_pads.api.reading import Source, is_source, recordings_in, stations_at
from gnss_pads.io.files import PathLike
from gnss_pads.methods import DEFAULT_METHOD, FIELD, positioning_for, recipe_for
from gnss_pads.methods.base import LEAST_TRAINING_FIXES, Feed, Method, Replay, too_little_data
from gnss_pads.methods.pads.features import checked_features
from gnss_pads.methods.pads.recipe import PadsRecipe
from gnss_pads.model.errors import InputError
from gnss_pads.model.observations import Fix, Motion, Observation, Scan
from gnss_pads.nav.positioning import Locator, Positioning

if TYPE_CHECKING:
    from gnss_pads.io.stations import Stations

DEFAULT_FALSE_ALARM_RATE = 0.01
FEATURES_METHOD = "pads-a"  # the default method has no Loda
SEARCH_STEPS = 8
PASSES = SEARCH_STEPS + 3  # over each recording, at most: for a progress bar


def fit(
    recordings: Source | Iterable[Observation] | Iterable[Source | Iterable[Observation]],
    *,
    method: str | None = None,
    false_alarm_rate: float | None = None,
    features: Sequence[str] = (),
    settings: Mapping[str, float | str] | None = None,
    stations: PathLike | None = None,
    positioning: str | None = None,
) -> Profile:
    """Return a profile that alarms on at most `false_alarm_rate` of these benign fixes.

    The rate defaults to 1 %, but pads-field keeps its own threshold if it learns signal levels.
    `recordings` is one recording or several; each is a file, a data frame or observations.
    `features` adds the columns hdop, cn0 or agc to Loda's input, and makes pads-a the default.

    >>> profile = pads.fit("examples/drone-benign.csv")
    >>> any(each.alarm for each in pads.detect("examples/drone-spoofed.csv", profile=profile))
    True
    """
    features = checked_features([features] if isinstance(features, str) else features)
    method, checked_settings = checked_options(method, false_alarm_rate, settings, features)
    table, chosen_positioning = stations_at(stations), positioning_for(method, positioning)
    given: list[object] = [recordings] if is_source(recordings) else list(recordings)  # type: ignore[arg-type]
    if given and isinstance(given[0], Fix | Scan | Motion):
        given = [given]
    with ExitStack() as stack:
        replays: list[Replay] = []
        for each in given:
            if is_source(each):
                replays += [stack.enter_context(it).observations for it in recordings_in(each)]
            else:
                replays.append(list(each).__iter__)  # type: ignore[call-overload]
        replays = [located(each, table, chosen_positioning) for each in replays]
        return fit_replays(replays, method, false_alarm_rate, checked_settings, features)


def located(replay: Replay, stations: Stations | None, positioning: Positioning) -> Replay:
    """Return the replay with positions in place of scans."""
    return lambda: Locator(stations, positioning).run(replay())


def checked_options(
    method: str | None,
    false_alarm_rate: float | None,
    changes: Mapping[str, float | str] | None,
    features: Sequence[str] = (),
) -> tuple[str, object]:
    """Return the method and its settings, before any time goes into reading."""
    method = method or (FEATURES_METHOD if features else DEFAULT_METHOD)
    if features and not isinstance(recipe_for(method), PadsRecipe):
        raise InputError(f"{method} takes no features; Loda's are for pads-a, pads-n and pads-o")
    if false_alarm_rate is not None and not 0 <= false_alarm_rate < 1:
        raise InputError(
            f"the false-alarm rate must be a share from 0 to below 1, such as 0.01, "
            f"not {false_alarm_rate:g}"
        )
    return method, changed_settings(recipe_for(method).settings, changes)


def fit_replays(
    replays: Sequence[Replay],
    method: str,
    false_alarm_rate: float | None,
    settings: Any,
    features: tuple[str, ...] = (),
) -> Profile:
    recipe = recipe_for(method)
    trainer = replace(recipe, features=features) if isinstance(recipe, PadsRecipe) else recipe
    model = trainer.train(settings, replays)
    least = model.least_threshold
    if false_alarm_rate is None:
        false_alarm_rate = DEFAULT_FALSE_ALARM_RATE
        # A lower threshold would add false alarms to what the levels catch by themselves.
        least = builtin_profile(method).threshold if method == FIELD and model.to_json() else least
    threshold = search_threshold(
        lambda each: recipe.start(settings, model, each), replays, false_alarm_rate, least
    )
    return Profile(method, settings, model, threshold, false_alarm_rate)


def search_threshold(
    start: Callable[[float], Method], replays: Sequence[Replay], rate: float, least: float
) -> float:
    """Return the lowest threshold found whose closed-loop run keeps to the false-alarm rate.

    An alarm keeps its fix out of the window and so changes later scores. Each candidate
    therefore needs a run of its own. The search bisects the number of fixes that a threshold
    would flag without that feedback.
    """

    def scores(threshold: float) -> list[float]:
        return [v.score for replay in replays for v in Feed(start(threshold)).run(replay())]

    open_loop = np.sort(scores(math.inf))[::-1]
    if (checked := np.count_nonzero(open_loop)) < LEAST_TRAINING_FIXES:
        raise too_little_data(int(checked))
    allowed = rate * len(open_loop)

    def candidate(flagged: int) -> float:
        # The margin keeps rounding on another machine from deciding a tie.
        return max(float(open_loop[flagged]), least) + 1e-6

    quiet, loud = 0, min(math.ceil(4 * allowed) + 1, len(open_loop))
    for _ in range(SEARCH_STEPS):
        if loud - quiet < 2:
            break
        middle = min(max(round(math.sqrt(max(quiet, 1) * loud)), quiet + 1), loud - 1)
        threshold = candidate(middle)
        if sum(score >= threshold for score in scores(threshold)) <= allowed:
            quiet = middle
        else:
            loud = middle
    return candidate(quiet)
