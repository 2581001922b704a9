"""Runs rows through the measures and a network. A long series goes in pieces, on all cores."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Int

from afjax.data.rows import Rows
from afjax.full import severity
from afjax.full.measures import level, robust, views
from afjax.full.measures.band import NormalBand
from afjax.full.measures.baseline import SeriesBaseline
from afjax.full.measures.reference import Fitting, Readings, Reference
from afjax.full.measures.robust import Marks, Tracks
from afjax.full.measures.views import EXPECTATIONS, View
from afjax.full.network import early, layers, weights
from afjax.full.network.layers import Outputs
from afjax.full.network.running import run_network
from afjax.scoring.model import OnProgress
from afjax.scoring.scores import KINDS
from afjax.system.threads import in_threads, one_blas_thread

CONTEXT = views.CONTEXT + layers.CONTEXT
"""The rows on each side that a row's estimates depend on."""
VALUES_A_PIECE = 2**17
LEAST_PIECE = 8192
_RESTORING_MARGINS, _RESTORING = (-0.8, 0), (0.7, 1)
"""Between these margins, or scores, a value is replaced more and more by the network's choice."""
_TAINTED_SHARE = 0.35
_FAR_MATCH = 8


class Estimates(NamedTuple):
    """For each variable and row."""

    scores: Tracks
    nested: Tracks
    kinds: Int[np.ndarray, "variables time"]
    expected: Tracks
    spread: Tracks

    @property
    def removed(self) -> Tracks:
        """How far each value is replaced by what was expected, from 0 to 1."""
        return np.interp(self.scores, _RESTORING, (0, 1))


@dataclass(frozen=True, eq=False)
class Estimator:
    """One of the two networks, with one series' reference."""

    reference: Reference
    band: NormalBand

    @classmethod
    def fit(
        cls,
        view: View,
        baseline: SeriesBaseline,
        rows: Rows,
        suspect: Marks,
        evidence: Collection[str],
    ) -> tuple[Self, Fitting]:
        """As `Reference.fit`."""
        reference, fitting = Reference.fit(view, baseline, rows, suspect, evidence)
        return cls(reference, NormalBand.fit(baseline.forecast, fitting)), fitting

    def estimate(
        self, rows: Rows, fitting: Fitting | None = None, on_progress: OnProgress | None = None
    ) -> Estimates:
        """From the rows on both sides. `fitting` holds their measures, if those are known."""
        length, variables = rows.values.shape
        size = max(LEAST_PIECE, VALUES_A_PIECE // variables)
        if fitting or length <= size + 2 * CONTEXT:
            with one_blas_thread(rows.values.size):
                return self._piece(rows, fitting)

        def piece_from(first: int) -> list[np.ndarray]:
            start = max(0, first - CONTEXT)
            piece = self._piece(rows.cut(slice(start, first + size + CONTEXT)), None)
            return [part[:, first - start : first - start + size] for part in piece]

        pieces, firsts = [], range(0, length, size)
        for piece in in_threads(piece_from, firsts):
            pieces.append(piece)
            if on_progress:
                on_progress(len(pieces) / len(firsts))
        return Estimates(*map(np.hstack, zip(*pieces, strict=True)))

    def follow(
        self, rows: Rows, wanted: int, memory: early.Memory
    ) -> tuple[Estimates, early.Memory]:
        """Of the rows from `wanted` on, from the past alone."""
        measured = self.reference.measure(rows, wanted)
        channels = measured.channels_of(slice(None)).transpose(1, 2, 0)
        network = weights.shipped_weights(self.reference.view.name)
        outputs, memory = early.run(np, early.scan_in_numpy, network, channels, memory)
        # An event's own first row cannot show that its value is stuck.
        moves = np.diff(rows.values.T, prepend=np.nan)[:, wanted:] != 0
        outputs.kind[moves, KINDS.index("flat")] = -np.inf
        verdict = severity.early_verdict(outputs.anomaly, self.reference.facts)
        return self._estimates(rows.values.T[:, wanted:], measured, outputs, verdict), memory

    def _piece(self, rows: Rows, fitting: Fitting | None) -> Estimates:
        measured = self.reference.measure(rows, fitting=fitting)
        network = weights.shipped_weights(self.reference.view.name)
        is_apart = self.reference.baseline.is_apart
        outputs = run_network(network, measured, rows.position, severity.direct_path, is_apart)
        verdict = severity.verdict(outputs.anomaly, outputs.nearness, is_apart)
        # A running median of mostly faulty rows is no normal value, except under a second fault.
        for width in level.WIDTHS if verdict.margin.max() > 0 else ():
            is_tainted = robust.running_mean(1.0 * (verdict.margin > 0), width) > _TAINTED_SHARE
            place = EXPECTATIONS.index(f"level_{width}")
            outputs.choice[is_tainted & (outputs.nested < 0), place] = -np.inf
        # Noise is nearest in shape to a flat stretch, such as an outage among the reference rows.
        place = EXPECTATIONS.index("match")
        forecast, match = measured.expectations[0], measured.expectations[place]
        usual = self.reference.baseline.usual_error
        far = np.fmax(_FAR_MATCH * usual, 2 * np.abs(rows.values.T - forecast))
        outputs.choice[np.abs(match - forecast) > far, place] = -np.inf
        return self._estimates(rows.values.T, measured, outputs, verdict)

    def _estimates(
        self, values: Tracks, measured: Readings, outputs: Outputs, verdict: severity.Verdict
    ) -> Estimates:
        (chosen,) = np.take_along_axis(measured.expectations, outputs.choice.argmax(2)[None], 0)
        usual = measured.expectations[self.band.usual, np.arange(len(values))]
        expected = usual + np.interp(verdict.margin, _RESTORING_MARGINS, (0, 1)) * (chosen - usual)
        sizes = robust.known_or(np.abs(values - expected)) / self.reference.baseline.usual_error
        return Estimates(
            scores=severity.severity(verdict, sizes),
            nested=severity.nested_severity(outputs.nested),
            kinds=outputs.kind.argmax(axis=2).astype(np.int8),
            expected=expected,
            spread=measured.spread.astype("f"),
        )
