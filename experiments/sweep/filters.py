"""Trains filters in lanes, checkpoints them, and scores each one as it ends."""

import collections
import dataclasses
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from afjax.data import Series
from afjax.errors import DataError, DivergenceError
from afjax.runtime import tell
from afjax.scoring.fitting import Lesson
from afjax.storage import snapshot
from afjax.storage.checkpoint import load_checkpoint, save_checkpoint
from afjax.storage.model import Origin, load_model, save_model
from afjax.training import devices
from afjax.training.filter import Filter
from afjax.training.job import Job, make_job, resumed, series_key, trained_weights
from afjax.training.lanes import Lane, LanePool
from afjax.training.state import RUNNING, LaneState
from afjax.training.step import Program
from experiments.sweep.interrupts import Stopped, StopRequest
from experiments.sweep.planning import Training
from experiments.sweep.progress import TrainingBar, most_ticks
from experiments.sweep.recorder import Recorder


@dataclass
class _Started:
    training: Training
    series: Series
    job: Job
    seconds: float
    checkpointed: float = dataclasses.field(default_factory=time.monotonic)


class FilterRunner:
    """Runs one pool of lanes after another, one for each program."""

    def __init__(
        self,
        recorder: Recorder,
        stop: StopRequest,
        preset: str,
        lanes_per_device: int | None,
        checkpoint_seconds: float,
    ) -> None:
        self._recorder, self._folder, self._stop = recorder, recorder.folder, stop
        self._preset = preset
        self._lanes_per_device = lanes_per_device
        self._checkpoint_seconds = checkpoint_seconds
        self._owes_estimate = preset == "paper" and devices.on_cpu()
        self.busy_ticks = self.offered_ticks = 0

    def run(self, trainings: Mapping[Program, Sequence[Training]]) -> None:
        """Fill all the cells of these trainings."""
        self._bar = TrainingBar([training for group in trainings.values() for training in group])
        try:
            for group in trainings.values():
                self._run_pool(group)
        finally:
            self._bar.close()

    def _run_pool(self, group: Sequence[Training]) -> None:
        untrained = []
        for training in group:
            if snapshot.exists(self._folder.training_path("models", *training.place)):
                self._score_again(training)
            else:
                untrained.append(training)
        # Resumed ones first, to bound the checkpoints; then long ones, so that lanes end together.
        untrained.sort(key=lambda t: (not self._has_checkpoint(t), -most_ticks(t.plan)))
        queue = self._start_each(untrained)
        if (first := next(queue, None)) is None:
            return
        pool = LanePool(first.job, len(untrained), self._lanes_per_device)
        active: dict[Lane, _Started] = {}
        free = collections.deque(pool.lanes)
        try:
            while True:
                while free and (started := first or next(queue, None)):
                    first = None
                    active[free[0]] = started
                    pool.fill(free.popleft(), started.job)
                if not active:
                    break
                self._advance(pool, active)
                for lane in [lane for lane in active if pool.progress(lane).status != RUNNING]:
                    self._finish(active[lane], pool.state(lane))
                    del active[lane]
                    free.append(lane)
        except Stopped:
            for lane, started in active.items():
                self._checkpoint(started, pool.state(lane))
            raise
        self.busy_ticks += pool.busy_ticks
        self.offered_ticks += pool.offered_ticks

    def _advance(self, pool: LanePool, active: Mapping[Lane, _Started]) -> None:
        self._stop.check()
        self._recorder.check()
        seconds = pool.advance()
        for lane, started in active.items():
            now = pool.progress(lane)
            started.seconds += seconds
            self._bar.advanced(started.training, int(now.ticks), f"loss {now.loss:.3f}")
            due = time.monotonic() - started.checkpointed >= self._checkpoint_seconds
            if due and now.status == RUNNING:
                self._checkpoint(started, pool.state(lane))
        if self._owes_estimate and pool.seconds_per_tick:
            self._bar.warn_of_cpu_time(pool.seconds_per_tick, len(pool.lanes))
            self._owes_estimate = False

    def _start_each(self, trainings: Sequence[Training]) -> Iterator[_Started]:
        for training in trainings:
            series = training.source.load()
            key = series_key(training.seed, series.name)
            try:
                job, seconds = make_job(series.train, training.methods[0].settings, key), 0.0
            except DataError as error:
                self._fail(training, error)
                continue
            if self._has_checkpoint(training):
                path = self._folder.training_path("checkpoints", *training.place)
                state, seconds = load_checkpoint(path, job.state)
                job = resumed(job, state)
                self._bar.resumed(training, int(state.progress.ticks))
                tell(
                    f"Resuming {series.name}, seed {training.seed}, at step {state.progress.step}."
                )
            yield _Started(training, series, job, seconds)

    def _has_checkpoint(self, training: Training) -> bool:
        return snapshot.exists(self._folder.training_path("checkpoints", *training.place))

    def _checkpoint(self, started: _Started, state: LaneState) -> None:
        path = self._folder.training_path("checkpoints", *started.training.place)
        self._recorder.later(save_checkpoint, path, state, started.seconds)
        started.checkpointed = time.monotonic()

    def _finish(self, started: _Started, state: LaneState) -> None:
        training, job = started.training, started.job
        try:
            weights = trained_weights(state)
        except DivergenceError as error:
            self._fail(training, error)
            return
        trained = Filter(job.program.settings, job.scaling, weights, job.state.key)  # type: ignore[arg-type]
        costs = {"steps": int(state.progress.step), "train_seconds": started.seconds}
        self._score(training, started.series, trained, costs, saved=False)

    def _score_again(self, training: Training) -> None:
        model, origin = load_model(self._folder.training_path("models", *training.place))
        self._score(training, training.source.load(), model.filter, origin.training, saved=True)

    def _score(
        self,
        training: Training,
        series: Series,
        trained: Filter,
        costs: Mapping[str, float],
        saved: bool,
    ) -> None:
        def check(share: float) -> None:
            self._stop.check()

        for method, cell in zip(training.methods, training.cells, strict=True):
            began = time.perf_counter()
            settings = method.settings.replace(window=trained.settings.window)
            try:
                model = Lesson.of(series.train, None, method.settings).calibrated(
                    dataclasses.replace(trained, settings=settings), check
                )
                if not saved:
                    path = self._folder.training_path("models", *training.place)
                    stored = Origin(self._preset, training.seed, method.settings, costs)
                    self._recorder.later(save_model, path, model, stored)
                    saved = True
                scored = model.score(series.test, on_progress=check)
            except DivergenceError as error:
                self._recorder.failed([cell], error)
                continue
            self._recorder.succeeded(
                cell,
                series,
                scored.scores,
                {**costs, "score_seconds": time.perf_counter() - began},
                scored.squared_errors,
                scored.reconstruction,
            )
        self._end(training)

    def _fail(self, training: Training, error: Exception) -> None:
        self._recorder.failed(training.cells, error)
        self._end(training)

    def _end(self, training: Training) -> None:
        self._recorder.later(self._folder.remove_checkpoint, *training.place)
        self._bar.ended(training)
