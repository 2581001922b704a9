"""What the corpus is made of, and how often training draws from each part."""

import functools
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from afjax.full.measures.views import EARLY, WHOLE, View
from experiments.pretrain import borderline, real, rhythms, scenarios, watched
from experiments.pretrain.corpus import Stored, read_shard, write_shard
from experiments.pretrain.draws import Rng
from experiments.pretrain.example import Example
from experiments.pretrain.healthy import Healthy

_EXAMPLES_A_SHARD = 100


class CorpusPart(NamedTuple):
    """One part of the corpus."""

    whole: float
    early: float
    """Its shares of the crops that each network trains on."""
    examples: int = 0
    """How many are generated."""
    ranks_only: bool = False
    """Whether its labels teach the order of rows, but not where the threshold lies."""
    row_weight: float = 1.0
    """Less where the labels do not keep to the faults' edges."""
    variants: int = 1
    is_incomplete: bool = False
    """Whether it may hold lasting faults that have no label."""


SOURCES: Mapping[str, CorpusPart] = {
    "one_variable": CorpusPart(0.24, 0.2, 8000),
    "troubled": CorpusPart(0.05, 0.03, 800),
    "few_variables": CorpusPart(0.03, 0.02, 500),
    "many_variables": CorpusPart(0.016, 0.005, 300),
    "long_and_healthy": CorpusPart(0.06, 0.05, 200),
    "long_and_troubled": CorpusPart(0.035, 0.02, 300),
    "after_a_change": CorpusPart(0.035, 0.05, 800),
    "with_recurring_moves": CorpusPart(0.03, 0.02, 500),
    "seldom_seen": CorpusPart(0.035, 0.025, 600),
    "easily_mistaken": CorpusPart(0.07, 0.04, 1800),
    "overshooting": CorpusPart(0.008, 0.005, 200),
    "beats": CorpusPart(0.04, 0.015, 600),
    "with_missing_runs": CorpusPart(0.02, 0.02, 400),
    "gone_quiet": CorpusPart(0.045, 0.015, 700),
    "repeated": CorpusPart(0.03, 0.01, 600),
    "out_of_step": CorpusPart(0.022, 0.01, 300),
    "slow_or_switched": CorpusPart(0.025, 0.015, 300),
    "rhythm": CorpusPart(0.06, 0, 1000),
    "wildest": CorpusPart(0.04, 0, 2000),
    "restless": CorpusPart(0.03, 0, 900),
    "just_over": CorpusPart(0.02, 0, 800),
    "outgrown": CorpusPart(0.025, 0, 700),
    "noiseless": CorpusPart(0.025, 0, 700),
    "mild_and_lasting": CorpusPart(0.04, 0, 1000),
    "mild_in_real": CorpusPart(0.025, 0, 400, is_incomplete=True),
    "stuck_in_real": CorpusPart(0.025, 0, 700, is_incomplete=True),
    "watched": CorpusPart(0.03, 0.14, 1400),
    "planted_in_real": CorpusPart(0.05, 0.03, 1200, is_incomplete=True),
    "troubled_in_real": CorpusPart(0.04, 0.015, 300),
    "watched_in_real": CorpusPart(0.04, 0.16, 1800),
    "cloud": CorpusPart(0.075, 0.14, row_weight=0.4, is_incomplete=True),
    "river": CorpusPart(0.025, 0.02, row_weight=0.1, is_incomplete=True),
    "public": CorpusPart(0.012, 0.005, row_weight=0.5),
    "nab": CorpusPart(0.04, 0.05, row_weight=0.1, is_incomplete=True),
    "aiops": CorpusPart(0.055, 0.02, ranks_only=True, variants=2),
    "tsb_ad_u": CorpusPart(0.07, 0, ranks_only=True, variants=3),
    "smd": CorpusPart(0.018, 0, row_weight=0.3),
    "services": CorpusPart(0.022, 0, row_weight=0.3),
    "tennessee_eastman": CorpusPart(0.006, 0, row_weight=0.4),
    "batadal": CorpusPart(0.004, 0, row_weight=0.6),
}
_IN_REAL = {
    "planted_in_real": real.planted_in_real,
    "troubled_in_real": real.troubled_in_real,
    "watched_in_real": watched.watched_in_real,
    "mild_in_real": borderline.mild_in_real,
    "stuck_in_real": borderline.stuck_in_real,
}
GENERATED: Mapping[str, Callable[[Rng], Example]] = {
    name: getattr(module, name)
    for name in SOURCES
    for module in (scenarios, borderline, rhythms, watched)
    if hasattr(module, name) and name not in _IN_REAL
}
"""The sources that need no real data."""


class CorpusShard(NamedTuple):
    """A piece of work for one process."""

    source: str
    number: int
    examples: int

    def folder(self, corpus: Path) -> Path:
        """Where it is kept."""
        return corpus / f"{self.source}-{self.number}"


def shards_of(has_data: bool, scale: float) -> list[CorpusShard]:
    """`scale` multiplies the number of generated examples."""
    shards = []
    for name, source in SOURCES.items():
        if has_data or name in GENERATED:
            total = max(
                1, round(scale * source.examples), _EXAMPLES_A_SHARD * (source.variants - 1) + 1
            )
            firsts = enumerate(range(0, total, _EXAMPLES_A_SHARD))
            shards += [
                CorpusShard(name, n, min(_EXAMPLES_A_SHARD, total - first)) for n, first in firsts
            ]
    return shards


def build(
    shard: CorpusShard, corpus: Path, data: Path | None, seed: int, barred: Collection[str]
) -> None:
    """Generate and measure one shard, without the real series of the barred names."""
    rng = np.random.default_rng([seed, zlib.crc32(shard.source.encode()), shard.number])
    views = [view for view in (WHOLE, EARLY) if getattr(SOURCES[shard.source], view.name)]
    write_shard(shard.folder(corpus), _examples(shard, rng, data, frozenset(barred)), views)


def load(
    shards: list[CorpusShard], corpus: Path, view: View, held_out: Collection[str]
) -> dict[str, list[Stored]]:
    """The examples of each source that has any, but for the real series that are held out."""
    found: dict[str, list[Stored]] = {}
    for shard in shards:
        for example in read_shard(shard.folder(corpus), view):
            if example.facts["name"] not in held_out:
                found.setdefault(shard.source, []).append(example)
    return found


def _examples(
    shard: CorpusShard, rng: Rng, data: Path | None, barred: frozenset[str]
) -> Iterator[Example]:
    name = shard.source
    if name in GENERATED:
        yield from (GENERATED[name](rng) for _ in range(shard.examples))
        return
    assert data
    if name in real.BENCHMARKS:
        for source in real.benchmark_series(data, name):
            if source.name not in barred and not real.is_never_learned(source.name):
                yield real.benchmark_example(source.load(), shard.number)
    elif name in real.EVERYDAY:
        for file in real.everyday_files(data, name):
            if file.name not in barred:
                yield from real.everyday_examples(rng, file, name)
                yield from watched.replayed(rng, file, name)
    else:
        yield from (_IN_REAL[name](rng, _backgrounds(data, barred)) for _ in range(shard.examples))


@functools.cache
def _backgrounds(data: Path, barred: frozenset[str]) -> list[list[Healthy]]:
    return [columns for name, columns in real.unlabelled_files(data).items() if name not in barred]
