"""Makes the weights of `full` from a seed. Run it again to go on after a stop."""

import argparse
import functools
import json
import multiprocessing
import zlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from afjax.errors import SettingsError
from afjax.full.measures.views import EARLY, WHOLE, View
from afjax.full.network.layers import Weights
from afjax.full.network.weights import fingerprint
from afjax.runtime import configure_jax
from afjax.system import files
from afjax.system.allocator import keep_freed_memory
from afjax.system.command import run_command
from afjax.system.cores import available_cores
from afjax.system.terminal import notify
from experiments.pretrain import real, sources
from experiments.pretrain.batches import Sampler
from experiments.pretrain.corpus import Stored, measures_digest
from experiments.pretrain.networks import NETWORKS
from experiments.pretrain.sharing import shared_series
from experiments.pretrain.sources import CorpusShard
from experiments.pretrain.training import train

STEPS = {"whole": 20_000, "early": 8000}
CARD = "card.json"


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m experiments.pretrain", description=__doc__)
    add = parser.add_argument
    add("--data-dir", type=Path, help="the real series; without it, only generated ones are used")
    add(
        "--work",
        type=Path,
        default=Path("results/pretraining"),
        help="for the corpus, 12 GB, and checkpoints",
    )
    add(
        "--output", type=Path, help="the folder for the weights and their card (default: in --work)"
    )
    add("--network", choices=list(NETWORKS), help="train only this one")
    add("--seed", type=int, default=0)
    add("--steps", type=int, help=f"for each network (default: {STEPS})")
    add("--scale", type=float, default=1.0, help="multiplies the number of generated series")
    add("--hold-out", action="store_true", help="leave out some real series, and measure on them")
    options = parser.parse_args(argv)
    return run_command(lambda: _pretrain(options))


def _pretrain(options: argparse.Namespace) -> int:
    if (
        (options.steps is not None and options.steps < 1)
        or options.seed < 0
        or not options.scale > 0
    ):
        raise SettingsError("--steps and --scale must be above 0, and --seed 0 or more.")
    if options.hold_out and not options.data_dir:
        raise SettingsError("--hold-out measures on real series. Give --data-dir.")
    keep_freed_memory()
    name = "held-out" if options.hold_out else "all"
    output, (corpus, shards) = options.output or options.work / name, _corpus(options)
    output.mkdir(parents=True, exist_ok=True)
    configure_jax()
    held_out = real.held_out_names(options.data_dir) if options.hold_out else ()
    for view in (view for view in (WHOLE, EARLY) if options.network in (None, view.name)):
        examples = sources.load(shards, corpus, view, held_out)
        steps = options.steps or STEPS[view.name]
        card = {"seed": options.seed, "steps": steps} | _card(view, examples)
        keep = functools.partial(_keep, output, view, card)
        folder = options.work / f"checkpoint-{name}{'-early' * view.is_causal}"
        train(Sampler(examples, view), folder, steps, options.seed, keep)
    notify(f"The weights are in {output}.")
    if options.hold_out:
        from experiments.pretrain.evaluating import held_out_figures

        for line in held_out_figures(output, options.data_dir):
            print(line, flush=True)
    return 0


def _card(view: View, examples: Mapping[str, Sequence[Stored]]) -> dict[str, Any]:
    generated = [source for source in examples if sources.SOURCES[source].examples]
    return {
        "measures": " ".join(map(str, measures_digest(view))),
        "generated": {source: len(examples[source]) for source in generated},
        "trained_on": {
            source: sorted({example.facts["name"] for example in found})
            for source, found in examples.items()
            if source not in generated
        },
    }


def _keep(output: Path, view: View, card: dict[str, Any], weights: Weights) -> None:
    write_weights(output / f"{view.name}.npz", weights)
    cards = files.read_json(output / CARD) if (output / CARD).exists() else {}
    cards = {other: cards[other] for other in NETWORKS if other in cards}
    cards[view.name] = {"fingerprint": fingerprint(weights)} | card
    files.write_text(output / CARD, json.dumps(cards, indent=1) + "\n")


def write_weights(path: Path, weights: Weights) -> None:
    """Write them atomically, as `read_weights` takes them."""
    arrays = {f"{n}/{part}": np.asarray(a) for n in weights for part, a in weights[n].items()}
    with files.atomic_writer(path) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]


def _corpus(options: argparse.Namespace) -> tuple[Path, list[CorpusShard]]:
    """Its folder is named after all that it depends on, so that no stale one is used."""
    plan = [options.seed, options.scale, measures_digest(WHOLE), measures_digest(EARLY)]
    folder = options.work / f"corpus-{zlib.crc32(json.dumps(plan).encode()):08x}"
    shards = sources.shards_of(bool(options.data_dir), options.scale)
    if absent := [shard for shard in shards if not shard.folder(folder).exists()]:
        barred = shared_series(options.data_dir) if options.data_dir else {}
        build = functools.partial(
            sources.build, corpus=folder, data=options.data_dir, seed=options.seed, barred=barred
        )
        context = multiprocessing.get_context("spawn")
        with ProcessPoolExecutor(available_cores(), context, _start_worker) as pool:
            list(tqdm(pool.map(build, absent), "Measuring", len(absent), unit="shard"))
    return folder, shards


def _start_worker() -> None:
    keep_freed_memory()
    threadpool_limits(1)
