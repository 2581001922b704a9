"""How variables, and their noise, follow the drivers: a robust regression on curves of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from jaxtyping import Bool, Float

from afjax.data.rows import Clock, Row, usual_step
from afjax.full.effects import terms
from afjax.full.effects.adjusting import Adjustment
from afjax.full.effects.terms import Driver, Terms
from afjax.full.measures import robust
from afjax.full.measures.forecast import Forecast, Scale, resolution_of
from afjax.full.measures.robust import PerVariable, Tracks

CONTEXT = terms.LONGEST_MEMORY
_MOST_ROWS = 18_000
_ROUNDS = 4
_OUTLIER_SIZES = 3
_MAIN_RIDGE, _LESSER_RIDGE = 1e-3, 3.0
_SPREAD_RANGE = np.log([1 / 4, 6])
_UNKNOWN_SPREAD = 3


@dataclass(frozen=True, eq=False)
class DriverEffects:
    """Effects are relative to that of the usual row."""

    drivers: Sequence[Driver]
    weights: Float[np.ndarray, "variables terms"]
    usual_effect: PerVariable
    spread_weights: Float[np.ndarray, "variables main_terms"]
    scale: Scale
    ordinary: Forecast
    """Of the variables without the effects, on `scale`."""
    never_idle: Bool[np.ndarray, "variables 1"] | bool = False

    @classmethod
    def fit(
        cls,
        values: Tracks,
        inputs: Tracks,
        is_text: Bool[np.ndarray, " drivers"],
        clock: Clock | None,
    ) -> Self:
        """Each variable takes the plain or the ratio scale, whichever fits it better."""
        step, rows = usual_step(clock.elapsed) if clock else 0.0, values.shape[1]
        sample = np.sort(np.random.default_rng(0).permutation(rows)[:_MOST_ROWS])
        calendar = terms.calendar_terms(clock, rows, step)
        rest = np.array(
            [row - calendar @ _regress(calendar[sample], row[sample], 1e-3, 1) for row in values]
        )
        rest /= robust.typical_size(rest) + resolution_of(values)
        drivers = [
            terms.describe_driver(row, rest, text, step)
            for row, text in zip(inputs, is_text, strict=True)
        ]
        main, lesser, unknown = _terms(drivers, inputs, clock)
        effects = np.hstack([main, lesser])
        design = np.hstack([effects[sample], calendar[sample]])
        ridge = np.repeat(
            [_MAIN_RIDGE, _LESSER_RIDGE, _MAIN_RIDGE],
            [t.shape[1] for t in (main, lesser, calendar)],
        )
        known = np.where(unknown, np.nan, values)
        scale, weights, errors = _fit_on_better_scale(design, known[:, sample], ridge)
        weights = weights[:, : effects.shape[1]]
        effect = weights @ effects.T
        usual_effect = robust.mean(effect + 0 * known)
        plain = scale.apply(known) - effect + usual_effect
        ordinary, _ = Forecast.fit(plain, clock, resolution_of(plain), screens=False)
        low, middle = robust.quantiles(values, [0.02, 0.5])
        spread_weights, never_idle = _spread_weights(main[sample], errors), low > middle / 10
        return cls(drivers, weights, usual_effect, spread_weights, scale, ordinary, never_idle)

    def adjustment(self, inputs: Tracks, clock: Clock | None) -> Adjustment:
        """For rows with these drivers."""
        main, lesser, unknown = _terms(self.drivers, inputs, clock)
        effect = self.weights @ np.hstack([main, lesser]).T - self.usual_effect
        effect[:, main.sum(axis=1) < len(inputs) - 0.5] = 0
        spread = np.exp((self.spread_weights @ main.T).clip(*_SPREAD_RANGE))
        spread = np.where(unknown, _UNKNOWN_SPREAD * np.maximum(spread, 1), spread)
        ordinary = self.ordinary.scale.undo(self.ordinary.baseline(clock, len(unknown)))
        unknown = np.broadcast_to(unknown, effect.shape)
        spreads = np.array([spread, spread])
        marks = unknown, np.zeros_like(unknown), np.broadcast_to(self.never_idle, effect.shape)
        return Adjustment(self.scale, ordinary, effect, spreads, *marks)


def _terms(
    drivers: Sequence[Driver], inputs: Tracks, clock: Clock | None
) -> tuple[Terms, Terms, Bool[np.ndarray, " time"]]:
    pairs = list(zip(drivers, inputs, strict=True))
    main, lesser = zip(
        *(terms.driver_terms(driver, row, clock) for driver, row in pairs), strict=True
    )
    unknown = np.isnan([terms.lagged(driver, row) for driver, row in pairs]).sum(axis=0) > 0
    return np.hstack(main), np.hstack(lesser), unknown


def _fit_on_better_scale(
    design: Terms, values: Tracks, ridge: Row
) -> tuple[Scale, Float[np.ndarray, "variables terms"], Tracks]:
    """With the errors. A variable that reaches 0 stays plain, as an idle machine's does."""
    is_positive = robust.quantiles(values, [0.02])[0] > 0
    knee = np.maximum(0.02 * robust.typical_size(values), resolution_of(values))
    fits = []
    for is_ratio in (np.zeros_like(is_positive), is_positive)[: 1 + is_positive.any()]:
        scale = Scale(is_ratio, knee)
        scaled = scale.apply(values)
        weights = np.array([_regress(design, row, ridge, _ROUNDS) for row in scaled])
        errors = scaled - weights @ design.T
        size = robust.typical_size(errors) / np.exp(
            robust.mean(np.log(scale.slope(values)) + 0 * values)
        )
        fits.append((size, weights, errors))
    is_ratio = is_positive & (fits[-1][0] < fits[0][0])
    weights, errors = (np.where(is_ratio, fits[-1][part], fits[0][part]) for part in (1, 2))
    return Scale(is_ratio, knee), weights, errors


def _regress(design: Terms, target: Row, ridge: Row | float, rounds: int) -> Row:
    """Least squares, in which rows with large errors count less and less."""
    known, centre = ~np.isnan(target), robust.known_or(robust.median(target))
    target, trust = robust.known_or(target - centre), known.astype(float)
    for _ in range(rounds):
        weighted = design * np.sqrt(trust)[:, None]
        gram = weighted.T @ weighted + ridge * np.eye(design.shape[1])
        weights = np.linalg.solve(gram, design.T @ (trust * target))
        sizes = np.where(known, np.abs(target - design @ weights), np.nan)
        usual = _OUTLIER_SIZES * robust.typical_size(sizes) + 1e-300
        trust = robust.known_or(1 / (1 + np.minimum(sizes / usual, 1e3) ** 4))
    # The calendar's terms end the design, and hold a column of ones.
    weights[np.flatnonzero((design == 1).all(axis=0))[-1]] += centre[0]
    return weights


def _spread_weights(main: Terms, errors: Tracks) -> Float[np.ndarray, "variables main_terms"]:
    """The logarithm of the errors' size, as curves of the drivers."""
    sizes = np.abs(errors)
    logs = np.log(sizes + 0.3 * robust.typical_size(sizes) + 1e-300)
    logs = robust.known_or(logs - robust.mean(logs))
    return 1.3 * np.linalg.solve(main.T @ main + 10 * np.eye(main.shape[1]), main.T @ logs.T).T
