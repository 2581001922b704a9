"""`python -m experiments.run`: train and evaluate on a benchmark."""

import argparse
import dataclasses
import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from afjax.config import parse_setting
from afjax.data import SeriesSource, find_series
from afjax.errors import SettingsError
from afjax.runtime import configure_jax, run_command, tell
from experiments import protocol
from experiments.contamination import contaminated
from experiments.environment import describe_environment
from experiments.methods import choose_methods
from experiments.sweep import hosts
from experiments.sweep.filters import FilterRunner
from experiments.sweep.folder import Cell, Shard, SweepFolder
from experiments.sweep.interrupts import Stopped, StopRequest
from experiments.sweep.options import make_parser
from experiments.sweep.plain import run_plain
from experiments.sweep.planning import cell_of, plan_work
from experiments.sweep.recorder import Recorder
from experiments.sweep.summary import summarise

__all__ = ["main"]

_SOME_FAILED = 1


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    options = make_parser().parse_args(arguments)
    return run_command(lambda: _run(options, arguments))


def _run(options: argparse.Namespace, arguments: list[str]) -> int:
    dataset, preset = options.dataset, options.preset
    changes = dict(map(parse_setting, options.set))
    if options.max_steps:
        changes["max_steps"] = options.max_steps
    settings = protocol.settings_for(dataset, preset, changes)
    usual = protocol.settings_for(dataset, preset, {})
    changed = [f"{k}={v}" for k, v in vars(settings).items() if v != getattr(usual, k)]
    changed += [f"buffer={options.buffer}"] * (options.buffer is not None)
    changed += [f"contaminate={options.contaminate}"] * bool(options.contaminate)
    names = options.method or ([] if options.scores else ["anomalyfilter"])
    methods = choose_methods(names, settings, options.sweep, options.scores)

    configure_jax()
    shard, distributed = _find_shard(options)
    sources = _find_sources(options)
    mine = sources[shard.number :: shard.total]
    folder = SweepFolder(options.output or _default_output(dataset, preset, changed))
    identity = {"dataset": dataset, "preset": preset, "buffer": options.buffer}
    identity |= {"contaminate": options.contaminate, "settings": dataclasses.asdict(settings)}
    stop = StopRequest()
    recorder = Recorder(folder, dataset, preset, options.buffer)
    runner = FilterRunner(recorder, stop, preset, options.lanes, options.checkpoint_seconds)
    run = {"arguments": arguments, **describe_environment()}

    try:
        with stop.listening(), folder.claimed(shard, identity, run):
            try:
                work = plan_work(dataset, mine, methods, options.seeds, settings, recorder, stop)
                if work.done:
                    tell(f"{work.done} results are already in {folder.path}.")
                runner.run(work.trainings)
                run_plain(work.plain, recorder, stop)
                if distributed:
                    recorder.check(0)
                    _gather_from_hosts(folder, mine, stop)
            finally:
                recorder.close()
    except Stopped as stopped:
        tell(f"Stopped. All is saved in {folder.path}; run the same command to resume.")
        if distributed:
            os._exit(stopped.exit_status)  # A normal exit would wait for the other hosts.
        return stopped.exit_status

    asked = {
        cell_of(source, method, seed)
        for source in (sources if distributed else mine)
        for method in methods
        for seed in options.seeds
    }
    rows = [row for row in folder.rows() if Cell.of(row) in asked]
    print(summarise(rows, dataset, preset, changed))
    print(f"\nResults: {folder.path / 'results.csv'}")
    if runner.offered_ticks:
        tell(f"Lanes were {runner.busy_ticks / runner.offered_ticks:.0%} busy.")
    return _SOME_FAILED if any(row["status"] == "failed" for row in rows) else 0


def _find_shard(options: argparse.Namespace) -> tuple[Shard, bool]:
    cluster = (options.coordinator, options.num_processes, options.process_id)
    if not options.distributed and cluster == (None, None, None):
        return options.shard or Shard(), False
    if options.shard:
        raise SettingsError("jax.distributed divides the series itself. Leave out --shard.")
    return hosts.join_hosts(*cluster), True


def _find_sources(options: argparse.Namespace) -> list[SeriesSource]:
    is_subset = options.series in [[name] for name in protocol.SUBSETS]
    sources = find_series(
        options.dataset,
        options.data_dir,
        None if is_subset else options.series,
        accept_terms=options.accept_terms,
        mirror=options.mirror,
        sha256=options.archive_sha256,
    )
    if is_subset:
        sources = protocol.subset(options.dataset, sources, options.series[0])
    return [contaminated(source, options.contaminate) for source in sources]


def _default_output(dataset: str, preset: str, changed: Sequence[str]) -> Path:
    suffix = f"-{hashlib.sha256(repr(changed).encode()).hexdigest()[:6]}" if changed else ""
    return Path("results", f"{dataset}-{preset}{suffix}")


def _gather_from_hosts(
    folder: SweepFolder, mine: Sequence[SeriesSource], stop: StopRequest
) -> None:
    names = {source.name for source in mine}
    theirs = hosts.exchange_rows([row for row in folder.rows() if row["series"] in names], stop)
    known = {Cell.of(row): row for row in folder.rows()}
    for row in theirs:
        if known.get(Cell.of(row)) != row:
            folder.record(row)


if __name__ == "__main__":
    sys.exit(main())
