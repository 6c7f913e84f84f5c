"""Compare methods on simulated scenarios or on recordings with truth."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import polars as pl

from gnss_pads.api.profiles import changed_settings
from gnss_pads.evaluation.datasets import (
    Case,
    Dataset,
    NothingToFitOnError,
    Recorded,
    Simulated,
    folds_of,
    recorded_datasets,
)
from gnss_pads.evaluation.scenarios import SCENARIOS
from gnss_pads.evaluation.tables import Tables
from gnss_pads.evaluation.trials import VARIANTS, Contender, Factory, Trial, run_trials
from gnss_pads.io.files import PathLike, make_folder, replacing
from gnss_pads.io.writers import as_text
from gnss_pads.methods import LITERAL, RECIPES, recipe_for
from gnss_pads.methods.pads.literal import READINGS
from gnss_pads.model.errors import InputError
from gnss_pads.model.extras import require_extra
from gnss_pads.model.host import cores
from gnss_pads.workers import Call, InProcess, Lost, Workers, check_choice
from gnss_pads.workers.cluster import Cluster, require_dask
from gnss_pads.workers.local import Processes

USUAL_COUNT = 21
MOST_COUNT = 200
SWEEPS = {"window": (5, 10, 15, 20, 25, 30, 35), "kappa": (0, 0.5, 1, 1.5, 2, 2.5, 3)}
ABLATION = "pads-a, no uncertainty"
_TABLES = ("datasets", "roc", "detection", "recovery", "sweeps", "window", "readings", "omitted")
_PLOTS = ("tracks", "roc", "delay", "recovery", "sweeps")
RESULT_NAMES = (*(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _PLOTS))

Paths: TypeAlias = PathLike | Iterable[PathLike]
Methods: TypeAlias = Iterable[str | Factory] | Mapping[str, Factory]


def evaluate(
    data: Paths,
    *,
    methods: Methods | None = None,
    settings: Mapping[str, float | str] | None = None,
    truth: Paths = (),
    fit_on: Paths = (),
    stations: PathLike | None = None,
    sweeps: bool = False,
    count: int = USUAL_COUNT,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    out_dir: PathLike | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> dict[str, pl.DataFrame]:
    """Return the tables by name, and with `out_dir` write them and their plots.

    `data` is scenario names, recordings or folders. `methods` is names of built-in methods and
    classes of your own, which docs/evaluation.md describes.

    >>> tables = pads.evaluate("village", methods=["sop"], count=2, jobs=1)
    >>> tables["recovery"]["method"].to_list()
    ['gnss', 'sop']
    """
    require_extra("evaluate", "evaluate", "cloudpickle", "matplotlib")
    check_choice(jobs, scheduler)
    if scheduler is not None:
        require_dask()
    report = progress or (lambda _what, _share: None)
    data, truth, fit_on = _listed(data), _listed(truth), _listed(fit_on)
    datasets = _datasets(data, truth, fit_on, stations, count, seed)
    contenders = _contenders(list(RECIPES) if methods is None else methods, settings or {}, sweeps)
    if out_dir is not None:
        _refuse_overwrites(Path(out_dir), [*data, *truth, *fit_on, stations or ""])

    tables = Tables()
    with closing(_workers(jobs or cores(), scheduler, report)) as workers:
        examples = _surveys(datasets, tables, report)
        datasets = [dataset for dataset in datasets if dataset.name in examples]
        if out_dir is not None:
            make_folder(Path(out_dir))
        for number, dataset in enumerate(datasets):

            def advance(share: float, name: str = dataset.name, done: int = number) -> None:
                report(f"Evaluating {name}", (done + share) / len(datasets))

            # The paper sweeps its settings on one dataset, as the cost is that of 14 more methods.
            steps = _reading_steps(contenders) if sweeps else []
            _compare(dataset, contenders, steps, sweeps and number == 0, workers, tables, advance)
    folds_of.cache_clear()
    frames = tables.frames()
    if "roc" not in frames:
        name, method, reason = frames["omitted"].row(0)
        raise InputError(f"{name}: {method} cannot be fitted: {reason}")
    if out_dir is not None:
        _save(frames, examples, Path(out_dir))
    return frames


def _workers(jobs: int, scheduler: str | None, report: Callable[[str, float], None]) -> Workers:
    import cloudpickle  # which can send a class that a notebook defined

    if scheduler is not None:
        return Cluster(scheduler, lambda message: report(message, 0))
    return InProcess() if jobs == 1 else Processes(jobs, run_trials.__module__, cloudpickle.dumps)


def _listed(paths: Paths) -> list[PathLike]:
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def _datasets(
    data: list[PathLike],
    truth: list[PathLike],
    fit_on: list[PathLike],
    stations: PathLike | None,
    count: int,
    seed: int,
) -> list[Dataset]:
    if not data:
        raise InputError(f"name a scenario ({', '.join(SCENARIOS)}), recordings or a folder")
    if not 1 <= count <= MOST_COUNT or seed < 0:
        raise InputError(
            f"the count must lie between 1 and {MOST_COUNT}, and the seed be 0 or more"
        )
    scenarios = [each for each in data if isinstance(each, str) and each in SCENARIOS]
    paths = [Path(each) for each in data if each not in scenarios]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path}: no such file, folder or scenario ({', '.join(SCENARIOS)})")
    if not paths and (truth or fit_on or stations):
        raise InputError("a scenario brings its own truth, stations and data to fit on")
    recorded = recorded_datasets(
        paths, list(map(Path, truth)), list(map(Path, fit_on)), Path(stations) if stations else None
    )
    return [*(Simulated(name, count, seed) for name in dict.fromkeys(scenarios)), *recorded]


def _contenders(
    methods: Methods, settings: Mapping[str, float | str], ablate: bool
) -> list[Contender]:
    given: list[tuple[str, object]]
    if isinstance(methods, Mapping):
        given = list(methods.items())
    else:
        listed = [methods] if isinstance(methods, str) else methods
        given = [(each if isinstance(each, str) else each.__name__, each) for each in listed]
    contenders, unused = [], dict(settings)
    for name, method in dict(given).items():
        if callable(method):
            contenders.append(Contender(name, factory=method))
            continue
        if method in VARIANTS:
            contenders.append(replace(VARIANTS[str(method)], name=name))
            continue
        defaults = recipe_for(str(method)).settings
        changes = {key: value for key, value in settings.items() if key in asdict(defaults)}
        changed_settings(defaults, changes)
        unused = {key: value for key, value in unused.items() if key not in changes}
        contenders.append(Contender(name, str(method), changes))
    if unused:
        raise InputError(f"none of these methods has a setting {next(iter(unused))!r}")
    if ablate:
        contenders.append(Contender(ABLATION, changes=settings, use_uncertainty=False))
    if not contenders:
        raise InputError("name at least one method")
    return contenders


def _reading_steps(contenders: Sequence[Contender]) -> list[Contender]:
    """Return pads-literal with one group of readings after another switched on."""
    return [
        Contender(f"with {name}", LITERAL, {**each.changes, **dict.fromkeys(READINGS[: i + 1], 1)})
        for each in contenders
        if each.name == LITERAL
        for i, name in enumerate(READINGS)
    ]


def _surveys(
    datasets: list[Dataset], tables: Tables, report: Callable[[str, float], None]
) -> dict[str, Case]:
    """Check every file before the long work starts. Return an example of each usable dataset."""
    examples: dict[str, Case] = {}
    for dataset in datasets:
        report(f"Preparing {dataset.name}", 0)
        try:
            examples[dataset.name] = _survey(dataset, tables)
        except NothingToFitOnError as error:
            if not examples and dataset is datasets[-1]:
                raise InputError(f"{dataset.name}: {error}") from error
            tables.add_omission(dataset.name, "every method", str(error))
    return examples


def _survey(dataset: Dataset, tables: Tables) -> Case:
    """Load a dataset, describe it, and return a recording to draw."""
    folds = folds_of(dataset)
    cases = [case for fold in folds for case in fold.scored]
    read = [*cases, *(case for fold in folds for case in fold.fitted)]
    for message in dict.fromkeys(message for case in read for message in case.bad_rows):
        warnings.warn(message, stacklevel=4)
    tables.add_dataset(dataset.name, folds)
    return next((case for case in cases if any(point.attacked for point in case.truth)), cases[0])


def _compare(
    dataset: Dataset,
    contenders: Sequence[Contender],
    steps: Sequence[Contender],
    sweep: bool,
    workers: Workers,
    tables: Tables,
    advance: Callable[[float], None],
) -> None:
    base = replace(contenders[-1], use_uncertainty=True)  # the ablation, when there are sweeps
    swept = [(name, value) for name, values in SWEEPS.items() for value in values if sweep]
    tasks = [(contender, True) for contender in (*contenders, *steps)]
    tasks += [
        (replace(base, changes={**base.changes, name: value}), False) for name, value in swept
    ]
    needs: list[str] = []
    if isinstance(workers, Cluster) and isinstance(dataset, Recorded):
        dataset, needs = _for_any_folder(dataset)
    finished: dict[int, Trial | str] = {}
    advance(0)
    for number, result in workers.run(
        Call(number, partial(run_trials, dataset, contender, with_recovery=recovery), needs)
        for number, (contender, recovery) in enumerate(tasks)
    ):
        if isinstance(result, Lost):
            raise InputError(
                f"{dataset.name}: every worker that tried {tasks[number][0].name} died, "
                "perhaps for lack of memory"
            )
        finished[number] = result
        advance(len(finished) / len(tasks))
    outcomes = [finished[number] for number in range(len(tasks))]
    for contender, outcome in zip(contenders, outcomes, strict=False):
        if isinstance(outcome, str):
            tables.add_omission(dataset.name, contender.name, outcome)
        else:
            tables.add_method(dataset.name, contender.name, outcome)
    by_name = {
        each.name: outcome
        for (each, recovery), outcome in zip(tasks, outcomes, strict=True)
        if recovery
    }
    for name in (LITERAL, *(each.name for each in steps), "pads-a") if steps else ():
        if isinstance(trial := by_name.get(name), Trial):
            tables.add_readings(dataset.name, name, trial)
    for (name, value), outcome in zip(swept, outcomes[len(tasks) - len(swept) :], strict=True):
        if not isinstance(outcome, str):
            tables.add_sweep(dataset.name, name, value, outcome)


def _for_any_folder(dataset: Recorded) -> tuple[Recorded, list[str]]:
    """Return the dataset with absolute paths, and a list of them."""
    files = tuple((path.absolute(), truth.absolute()) for path, truth in dataset.files)
    fit_on = tuple(path.absolute() for path in dataset.fit_on)
    stations = dataset.stations and dataset.stations.absolute()
    paths = [*(path for pair in files for path in pair), *fit_on, stations]
    moved = replace(dataset, files=files, fit_on=fit_on, stations=stations)
    return moved, [str(path) for path in paths if path]


def _refuse_overwrites(folder: Path, inputs: Iterable[PathLike]) -> None:
    results = {(folder / name).resolve() for name in RESULT_NAMES} | {folder.resolve()}
    for each in inputs:
        if each and each not in SCENARIOS and Path(each).resolve() in results:
            raise InputError(f"{folder}: the results would overwrite or mix with the input {each}")


def _save(frames: dict[str, pl.DataFrame], examples: dict[str, Case], folder: Path) -> None:
    from gnss_pads.evaluation.figures import draw_all

    for name, frame in frames.items():
        texts = pl.col(pl.String).map_elements(as_text, pl.String)
        with replacing(folder / f"{name}.csv") as file:
            file.write(frame.with_columns(texts).write_csv(float_precision=4))
    for name, figure in draw_all(frames, examples).items():
        with replacing(folder / f"{name}.png") as file:
            figure.savefig(file.buffer, format="png", dpi=110)
