"""Crops of the corpus, packed into batches of one shape."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.ndimage import maximum_filter1d

from afjax.full.measures.views import (
    EVIDENCE,
    EXPECTATIONS,
    LENGTH_FACT,
    ROUGHNESS_FACT,
    SERIES_FACTS,
    SUMMARIES,
    SWING_FACT,
    View,
)
from afjax.full.network.layers import STRIDE
from afjax.full.severity import smoothness
from afjax.metrics.ranges import find_runs
from experiments.pretrain.corpus import BLOCK, COSTS, DISTANCE, LABEL, NESTED, STEPS_A_UNIT, Stored
from experiments.pretrain.draws import Rng, chance
from experiments.pretrain.example import NORMAL, UNSURE
from experiments.pretrain.sources import SOURCES

TRACKS, ROWS = 16, 512
MOST_LABELLED = 1024
_MOST_VARIABLES, _MOST_ACTIVE = 8, 3
_AT_A_FAULT, _AT_A_LOOKALIKE = 0.5, 0.35
_WITHOUT_SOME_EVIDENCE = 0.04
_ROWS_TO_REMEMBER = 32
_FAR_LEVEL = 1.25
_FALSE_COST_IN_A_WAVE = 8
_SURE_FACTS = 6
"""The last facts are yes or no, and get no noise."""


class Crops(NamedTuple):
    """A track is one variable of one crop."""

    channels: Int[Any, "tracks rows channels"]
    targets: Int[Any, "tracks rows columns"]
    gain: Float[Any, "tracks 1 channels"]
    offset: Float[Any, "tracks 1 channels"]
    pooling: Float[Any, "tracks tracks"]
    names_variables: Bool[Any, " tracks"]
    restores: Bool[Any, " tracks"]
    row_weight: Float[Any, " tracks"]
    false_cost: Float[Any, " tracks"]
    ranks_only: Bool[Any, " tracks"]
    labelled: Int[Any, " tracks"]
    """The number of a real series with labels, from 1; else 0."""


class Sampler:
    """Draws faults, and the normal rows that look most like faults, more often than the rest."""

    def __init__(self, examples: Mapping[str, Sequence[Stored]], view: View) -> None:
        self.view = view
        self._examples, self._names = examples, list(examples)
        shares = np.array([getattr(SOURCES[name], view.name) for name in examples])
        self._bounds = np.cumsum(shares / shares.sum())
        real = [name for name in examples if not SOURCES[name].examples]
        labelled = sorted({(name, each.facts["name"]) for name in real for each in examples[name]})
        self._labellers = {key: 1 + n % (MOST_LABELLED - 1) for n, key in enumerate(labelled)}
        self._places: dict[tuple[str, int], tuple[np.ndarray, np.ndarray]] = {}

    def draw(self, rng: Rng) -> Crops:
        """The same generator gives the same crops."""
        channels = self.view.channels
        crops = Crops(
            channels=np.zeros((TRACKS, ROWS, channels), np.int8),
            targets=np.zeros((TRACKS, ROWS, COSTS + len(EXPECTATIONS)), np.int8),
            gain=np.zeros((TRACKS, 1, channels), "f"),
            offset=np.zeros((TRACKS, 1, channels), "f"),
            pooling=np.zeros((TRACKS, TRACKS), "f"),
            names_variables=np.zeros(TRACKS, bool),
            restores=np.zeros(TRACKS, bool),
            row_weight=np.zeros(TRACKS, "f"),
            false_cost=np.ones(TRACKS, "f"),
            ranks_only=np.zeros(TRACKS, bool),
            labelled=np.zeros(TRACKS, np.int32),
        )
        crops.targets[..., LABEL] = UNSURE
        filled = 0
        for _ in range(100 * TRACKS):
            source = self._names[np.searchsorted(self._bounds, rng.random() * self._bounds[-1])]
            number = int(rng.integers(len(self._examples[source])))
            if (
                filled + min(len(self._examples[source][number].channels), _MOST_VARIABLES)
                <= TRACKS
            ):
                filled += self._add(rng, crops, filled, source, number)
            if filled == TRACKS:
                break
        return crops

    def _add(self, rng: Rng, crops: Crops, first: int, source: str, number: int) -> int:
        example = self._examples[source][number]
        rows = self._rows(rng, source, number)
        variables, weights = _variables(rng, example, rows)
        # A series' first row may lie anywhere on the grid of the network's levels.
        lead = 0 if rows.start or self.view.is_causal else int(rng.integers(STRIDE))
        rows = slice(rows.start, min(rows.stop, rows.start + ROWS - lead))
        tracks, filled = (
            slice(first, first + len(variables)),
            slice(lead, lead + rows.stop - rows.start),
        )
        crops.channels[tracks, filled] = example.channels[variables, rows]
        crops.targets[tracks, filled] = example.targets[variables, rows]
        if self.view.is_causal and rows.start:  # In use, its memory would not be empty here.
            crops.targets[tracks, :_ROWS_TO_REMEMBER, LABEL] = UNSURE
        if SOURCES[source].is_incomplete:
            level = crops.channels[first, :, SUMMARIES + self.view.tracks.index("level_9")]
            _unlabel_far_levels(level, crops.targets[first, :, LABEL])
        crops.pooling[tracks, tracks] = weights
        crops.gain[tracks] = 1 / STEPS_A_UNIT
        if not example.facts["restores"]:  # Real series are few, and must not be known by heart.
            crops.gain[tracks] *= rng.lognormal(0, 0.15, self.view.channels) * rng.lognormal(
                0, 0.05
            )
            facts = slice(-SERIES_FACTS, -_SURE_FACTS)
            crops.offset[tracks, :, facts] = rng.normal(0, 0.35, SERIES_FACTS - _SURE_FACTS)
            crops.gain[tracks, :, -_SURE_FACTS:] = 1 / STEPS_A_UNIT
        if chance(rng, _WITHOUT_SOME_EVIDENCE):
            for name in rng.choice(list(EVIDENCE), rng.integers(1, len(EVIDENCE)), replace=False):
                crops.gain[tracks, :, self.view.channels_behind(name)] = 0
        crops.names_variables[tracks] = example.facts["names_variables"]
        crops.restores[tracks] = example.facts["restores"]
        crops.row_weight[tracks] = SOURCES[source].row_weight
        if not self.view.is_causal:
            crops.false_cost[tracks] = _false_cost(example.channels[variables, 0].T / STEPS_A_UNIT)
        crops.ranks_only[tracks] = SOURCES[source].ranks_only
        crops.labelled[tracks] = self._labellers.get((source, example.facts["name"]), 0)
        return len(variables)

    def _rows(self, rng: Rng, source: str, number: int) -> slice:
        example = self._examples[source][number]
        if (source, number) not in self._places:
            self._places[source, number] = _places(example)
        faults, lookalikes = self._places[source, number]
        length, style = example.channels.shape[1], rng.random()
        if style < _AT_A_FAULT and len(faults):
            row = rng.integers(*faults[rng.integers(len(faults))])
        elif style < _AT_A_FAULT + _AT_A_LOOKALIKE:
            row = BLOCK * np.searchsorted(lookalikes, rng.random() * lookalikes[-1]) + BLOCK // 2
        else:
            row = rng.integers(length)
        start = int(np.clip(row - rng.integers(ROWS // 8, ROWS * 7 // 8), 0, max(0, length - ROWS)))
        return slice(start, min(start + ROWS, length))


def _false_cost(channels: Float[np.ndarray, "channels tracks"]) -> Float[np.ndarray, " tracks"]:
    """What a false event costs in these series, beside its usual cost.

    A crop stands for its whole series, and a longer one has more chances of a false event. Very
    short ones come in files of many groups. Real waves have odd beats that nobody calls faults.
    """
    lengths = np.log(np.array([100, 400, 16_000]) / 2000)
    for_length = np.interp(2 * channels[LENGTH_FACT], lengths, np.log([1.0, 0.4, 3.0]))
    swings = np.interp(channels[SWING_FACT], (-0.5, -0.25), (0, 1))
    wave = swings * smoothness(channels[ROUGHNESS_FACT], channels.shape[1])
    return np.exp(for_length) * _FALSE_COST_IN_A_WAVE**wave


def _unlabel_far_levels(level: np.ndarray, labels: np.ndarray) -> None:
    """An unlabelled stretch that lies far from the forecast must not teach that such are normal."""
    is_far = np.abs(level) > _FAR_LEVEL * STEPS_A_UNIT
    labels[maximum_filter1d(is_far, 9) & (labels == NORMAL)] = UNSURE


def _places(example: Stored) -> tuple[np.ndarray, np.ndarray]:
    """The faults' starts and stops, and the running total of each normal block's chance."""
    distance = example.targets[:, :, DISTANCE].min(axis=0)
    is_normal = np.minimum.reduceat(distance, np.arange(0, len(distance), BLOCK)) > 2 * BLOCK
    order = np.argsort(-example.activity.max(axis=0) * is_normal, kind="stable").argsort()
    is_nested = example.targets[:, :, NESTED].max(axis=0) > 0
    faults = np.hstack([find_runs(distance == 0), find_runs(is_nested), find_runs(is_nested)]).T
    return faults, np.cumsum((order + 4.0) ** -1.2)


def _variables(rng: Rng, example: Stored, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Of many, the most active and a sample of the rest, weighted to give the mean of all."""
    count = len(example.channels)
    if count <= _MOST_VARIABLES:
        return np.arange(count), np.full(count, 1 / count)
    blocks = slice(rows.start // BLOCK, rows.stop // BLOCK + 1)
    order = np.argsort(-(example.activity[:, blocks] ** 2).sum(axis=1), kind="stable")
    others = rng.choice(order[_MOST_ACTIVE:], _MOST_VARIABLES - _MOST_ACTIVE, replace=False)
    weights = [1.0] * _MOST_ACTIVE + [(count - _MOST_ACTIVE) / len(others)] * len(others)
    return np.r_[order[:_MOST_ACTIVE], others], np.array(weights) / count
