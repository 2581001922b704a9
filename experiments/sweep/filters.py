"""Trains filters in lanes, checkpoints them, and scores each one as it ends."""

import dataclasses
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from afjax.data import Series
from afjax.errors import DataError, DivergenceError
from afjax.objectives import objective_for
from afjax.runtime import tell
from afjax.scoring.fitting import Lesson
from afjax.storage import snapshot
from afjax.storage.checkpoint import load_checkpoint, save_checkpoint
from afjax.storage.model import Origin, load_model, save_model
from afjax.training import devices
from afjax.training.filter import Filter
from afjax.training.job import Job, make_job, series_key
from afjax.training.queue import LaneQueue, Run
from afjax.training.state import RUNNING
from afjax.training.step import Program
from experiments.sweep.interrupts import Stopped, StopRequest
from experiments.sweep.planning import Training
from experiments.sweep.progress import TrainingBar, most_ticks
from experiments.sweep.recorder import Recorder


@dataclass
class _Started:
    training: Training
    series: Series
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
        queue = LaneQueue(self._start_each(untrained), len(untrained), self._lanes_per_device)
        try:
            for run in queue.train(lambda: self._after_advance(queue.active)):
                self._finish(run)
        except Stopped:
            for run in queue.active:
                self._checkpoint(run)
            raise
        if queue.pool:
            self.busy_ticks += queue.pool.busy_ticks
            self.offered_ticks += queue.pool.offered_ticks

    def _after_advance(self, active: Sequence[Run[_Started]]) -> None:
        for run in active:
            now = run.progress
            self._bar.advanced(run.tag.training, int(now.ticks), f"loss {now.loss:.3f}")
            due = time.monotonic() - run.tag.checkpointed >= self._checkpoint_seconds
            if due and now.status == RUNNING:
                self._checkpoint(run)
        pool = active[0].pool
        if self._owes_estimate and pool.seconds_per_tick:
            self._bar.warn_of_cpu_time(pool.seconds_per_tick, len(pool.lanes))
            self._owes_estimate = False
        self._stop.check()
        self._recorder.check()

    def _start_each(self, trainings: Sequence[Training]) -> Iterator[tuple[_Started, Job]]:
        for training in trainings:
            series = training.source.load()
            objective = objective_for(training.methods[0].settings, series.train.shape[1])
            try:
                job = make_job(series.train, objective, series_key(training.seed, series.name))
            except DataError as error:
                self._fail(training, error)
                continue
            if self._has_checkpoint(training):
                job = load_checkpoint(
                    self._folder.training_path("checkpoints", *training.place), job
                )
                now = job.state.progress
                self._bar.resumed(training, int(now.ticks))
                tell(f"Resuming {series.name}, seed {training.seed}, at step {now.step}.")
            yield _Started(training, series), job

    def _has_checkpoint(self, training: Training) -> bool:
        return snapshot.exists(self._folder.training_path("checkpoints", *training.place))

    def _checkpoint(self, run: Run[_Started]) -> None:
        path = self._folder.training_path("checkpoints", *run.tag.training.place)
        self._recorder.later(save_checkpoint, path, run.job, run.state(), run.seconds)
        run.tag.checkpointed = time.monotonic()

    def _finish(self, run: Run[_Started]) -> None:
        try:
            trained = run.filter()
        except DivergenceError as error:
            self._fail(run.tag.training, error)
            return
        self._score(run.tag.training, run.tag.series, trained, run.costs, saved=False)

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
            try:
                model = Lesson.of(series.train, None, method.settings).calibrated(
                    trained.under(method.settings), check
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
