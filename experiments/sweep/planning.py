"""What is left to do: reads each series once, checks it against the folder and lists the work."""

import collections
from collections.abc import Sequence
from dataclasses import dataclass, field

from tqdm import tqdm

from afjax.config import Settings
from afjax.data import SeriesSource
from afjax.errors import DataError
from afjax.objectives import objective_for
from afjax.objectives.base import Plan
from afjax.training.filter import require_scorable
from afjax.training.job import plan_for, program_for
from afjax.training.step import Program
from experiments import protocol
from experiments.methods import FilterMethod, Method, PlainMethod, training_label
from experiments.sweep.folder import Cell
from experiments.sweep.interrupts import StopRequest
from experiments.sweep.recorder import Recorder


@dataclass(frozen=True, eq=False)
class Training:
    """One model to train, and the variants that it then scores."""

    source: SeriesSource
    seed: int
    label: str
    methods: Sequence[FilterMethod]
    plan: Plan
    test_rows: int

    @property
    def place(self) -> tuple[str, int, str]:
        """What names its model and its checkpoint in the folder."""
        return self.label, self.seed, self.source.name

    @property
    def cells(self) -> list[Cell]:
        """The rows of results.csv that it fills."""
        return [cell_of(self.source, method, self.seed) for method in self.methods]


@dataclass
class Work:
    """Trainings grouped by the program that they share, and the other methods' cells."""

    trainings: dict[Program, list[Training]] = field(
        default_factory=lambda: collections.defaultdict(list)
    )
    plain: list[tuple[SeriesSource, list[tuple[PlainMethod, int]]]] = field(default_factory=list)
    done: int = 0
    """Cells that an earlier run finished."""


def cell_of(source: SeriesSource, method: Method, seed: int) -> Cell:
    """The row of results.csv for these."""
    return Cell(source.name, method.name, method.variant, seed)


def plan_work(
    dataset: str,
    sources: Sequence[SeriesSource],
    methods: Sequence[Method],
    seeds: Sequence[int],
    base: Settings,
    recorder: Recorder,
    stop: StopRequest,
) -> Work:
    """Cells that failed before are tried again, since their cause may be gone."""
    finished = {Cell.of(row) for row in recorder.folder.rows() if row["status"] != "failed"}
    work = Work()
    for source in tqdm(sources, "Reading", unit="series", leave=False, delay=1):
        stop.check()
        pending = [
            (method, seed)
            for seed in seeds
            for method in methods
            if cell_of(source, method, seed) not in finished
            or (isinstance(method, PlainMethod) and method.reads_files)
        ]
        work.done += len(seeds) * len(methods) - len(pending)
        cells = [cell_of(source, method, seed) for method, seed in pending]
        try:
            series = source.load()
        except DataError as error:
            if source.name in recorder.folder.fingerprints():
                raise DataError(
                    f"The data of series {source.name} has changed since {recorder.folder.path} "
                    f"was started: {error}"
                ) from error
            recorder.failed(cells, error)
            continue
        recorder.folder.check_data(source.name, series.fingerprint())
        if reason := protocol.skip_reason(dataset, series):
            recorder.skipped(cells, reason)
            continue

        if plain := [(method, seed) for method, seed in pending if isinstance(method, PlainMethod)]:
            work.plain.append((source, plain))
        sharing = collections.defaultdict(list)
        for method, seed in pending:
            if isinstance(method, FilterMethod):
                sharing[training_label(method.settings, base), seed].append(method)
        for (label, seed), variants in sharing.items():
            objective = objective_for(variants[0].settings, series.train.shape[1])
            try:
                program = program_for(objective, len(series.train))
                require_scorable(objective, len(series.test))
            except DataError as error:
                recorder.failed([cell_of(source, method, seed) for method in variants], error)
                continue
            plan = plan_for(objective, len(series.train))
            work.trainings[program].append(
                Training(source, seed, label, variants, plan, len(series.test))
            )
    return work
