"""Families of faults. Each is sized against what the healthy series does by itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from afjax.data import sliding
from experiments.pretrain.draws import Rng, Row, between, chance
from experiments.pretrain.healthy import Healthy

_PLAIN = 1.5
"""A fault is at least so many times the largest healthy move of its length."""
_LEAST_SHIFT = 2.5
"""In deviations of the noise. A smaller shift may be certain, but troubles nobody."""
_SLOW_TO_SHOW = 14


class Fault(NamedTuple):
    """New values for some rows."""

    values: Row
    kind: str
    shows_after: int = 1
    """The rows that it takes to show."""
    faint: np.ndarray | None = None
    """The rows in which it is too small to tell."""


@dataclass(frozen=True)
class Site:
    """The rows of a healthy series in which a fault is to lie."""

    series: Healthy
    rows: slice

    @property
    def length(self) -> int:
        """In rows."""
        return self.rows.stop - self.rows.start

    @property
    def values(self) -> Row:
        """Before the fault."""
        return self.series.values[self.rows]

    @property
    def centre(self) -> Row:
        """Without the noise."""
        return self._centres[self.rows]

    @property
    def noise(self) -> float:
        """Its deviation around here."""
        around = slice(max(0, self.rows.start - 20), self.rows.stop + 20)
        errors = self.series.values - self._centres
        return max(errors[around].std(), 0.6 * errors.std(), 0.003 * self.series.values.std(), 1e-9)

    @property
    def _centres(self) -> Row:
        return self.series.foreseeable if self.series.centre is None else self.series.centre

    def natural(self, rows: int, sign: float) -> float:
        """The largest healthy move of so many rows in this direction, from the level around it."""
        errors = self.series.values - self.series.foreseeable
        width = min(max(6 * rows, 16), 2 * len(errors) // 2) | 1
        level = sliding.median(errors[None], width)[0] if width < len(errors) / 2 else 0
        largest = (sign * uniform_filter1d(errors - level, rows)).max()
        is_whole = np.array_equal(self.series.values, self.series.values.round())
        least = self.noise * (3.4 if rows < 4 else _LEAST_SHIFT / _PLAIN)
        return max(largest, least, (2.5 if rows < 4 else 1.0) * is_whole, 1e-3)

    def shows(self, new: Row) -> bool:
        """Whether these values lie plainly farther from the usual than healthy ones do."""
        for rows in {1, min(6, self.length), min(30, self.length), self.length}:
            moves = np.convolve(new - self.centre, np.ones(rows) / rows, "valid")
            largest = moves[np.abs(moves).argmax()]
            if rows * 8 >= self.length and abs(largest) > _PLAIN * self.natural(
                rows, np.sign(largest)
            ):
                return True
        lowest = (self.series.values / np.maximum(self._centres, 1e-9)).min()
        is_positive = lowest > 0.02 and self._centres.min() > 0
        return is_positive and bool((new / self.centre).max() < min(0.3, 0.6 * lowest**_PLAIN))

    def kept_possible(self, new: Row) -> Row:
        """A variable that is never negative, or always whole, stays so."""
        values = self.series.values
        new = np.maximum(new, 0) if values.min() >= 0 else new
        return new.round() if np.array_equal(values, values.round()) else new


def _sign(rng: Rng) -> int:
    return 1 if chance(rng, 0.6) else -1


def _size(rng: Rng, site: Site, sign: float, rows: int | None = None) -> float:
    most = rng.choice([2.5, 4, 8, 20, 200])
    return sign * site.natural(rows or site.length, sign) * between(rng, _PLAIN + 0.05, most)


def _moved(site: Site, new: Row, kind: str = "level", is_gradual: bool = False) -> Fault | None:
    new = site.kept_possible(new)
    if not site.shows(new):
        return None
    moves = np.abs(new - site.values) if kind == "level" else np.abs(new - site.centre)
    faint = uniform_filter1d(moves, 5) < 2.5 * site.noise if is_gradual else None
    kind, start = "spike" if site.length <= 3 else kind, 0 if faint is None else int(faint.argmin())
    for rows in (1, 3, 6, _SLOW_TO_SHOW):
        move = (new - site.centre)[start : start + rows].mean()
        is_gone = rows > 1 and not new.any() and site.series.values.min() > 0
        if is_gone or abs(move) > _PLAIN * site.natural(rows, np.sign(move)):
            break
    return Fault(new, kind, start + rows, faint)


def spike(rng: Rng, site: Site) -> Fault | None:
    """One to three rows far off."""
    return _moved(
        site, site.centre + _size(rng, site, _sign(rng), 1) * rng.uniform(1, 1.3, site.length)
    )


def shift(rng: Rng, site: Site) -> Fault | None:
    """Another level."""
    return _moved(site, site.values + _size(rng, site, _sign(rng)))


def mild_shift(rng: Rng, site: Site) -> Fault | None:
    """Another level, not far beyond any that the series keeps for so long by itself."""
    sign, errors = _sign(rng), site.series.values - site.series.foreseeable
    farthest = (sign * uniform_filter1d(errors, site.length)).max()
    size = max(farthest * between(rng, 1.7, 3.5), _LEAST_SHIFT * errors.std())
    form: Row = np.ones(site.length)
    if site.centre.min() > 0 and chance(rng, 0.5):
        form = site.centre / site.centre.mean()
    new = site.kept_possible(site.values + (sign * size - errors[site.rows].mean()) * form)
    is_whole = abs((new - site.series.foreseeable[site.rows]).mean()) > 0.9 * size
    return Fault(new, "level", _SLOW_TO_SHOW) if is_whole else None


def scaled(rng: Rng, site: Site) -> Fault | None:
    """A share of the usual, or a multiple."""
    factor = rng.uniform(0.03, 0.8) if chance(rng, 0.55) else between(rng, 1.15, 8)
    return _moved(site, site.values * factor, is_gradual=True)


def outage(rng: Rng, site: Site) -> Fault | None:
    """Nothing at all."""
    return _moved(site, np.zeros(site.length), is_gradual=True)


def swell(rng: Rng, site: Site) -> Fault | None:
    """A slow rise and fall, a leak that grows, or a blow that fades."""
    time = np.linspace(0, 1, site.length + 2)[1:-1]
    form = [np.sin(np.pi * time) ** rng.choice([0.5, 2]), time, np.exp(-3 * time)][rng.integers(3)]
    return _moved(site, site.values + 2.2 * _size(rng, site, _sign(rng)) * form, is_gradual=True)


def surge(rng: Rng, site: Site) -> Fault | None:
    """Far off and erratic, or far off in turns."""
    beat = rng.integers(2, 9)
    form: Row = np.arange(site.length) % (2 * beat) < beat
    if chance(rng, 0.6) or site.length < 4 * beat:
        form = rng.lognormal(-0.2, 0.6, site.length)
    new = site.values + 1.5 * _size(rng, site, _sign(rng), min(site.length, 4)) * form
    fault = _moved(site, new)
    return fault and fault._replace(faint=np.cumsum(form[::-1])[::-1] == 0)


def flare(rng: Rng, site: Site) -> Fault | None:
    """Many times the usual for a moment, as errors or a crowd come and go."""
    factor = between(rng, 2, 60) ** (1 if chance(rng, 0.85) else -1)
    form = np.exp(-np.arange(site.length) * rng.uniform(0, 2) / site.length)
    form = np.roll(form * rng.uniform(0.6, 1, site.length), rng.integers(2))
    usual = np.maximum(site.centre, site.noise)
    return _moved(site, site.values + usual * (factor - 1) * form, is_gradual=site.length > 3)


def longest_still(values: Row) -> int:
    """The most rows in turn that have one value."""
    return int(np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan) != 0)).max())


def stuck(rng: Rng, site: Site) -> Fault | None:
    """The last reading, again and again."""
    longest = longest_still(site.series.values)
    fault = Fault(np.full(site.length, site.values[0]), "flat", 3 * longest + 1)
    return fault if site.length >= max(10, 3 * longest) else None


def nearly_stuck(rng: Rng, site: Site) -> Fault | None:
    """The last reading, with a trace of noise."""
    steps = np.abs(np.diff(site.series.values))
    size = uniform_filter1d(steps, 20).min() * between(rng, 0.005, 0.15)
    new = site.values[0] + size * rng.normal(size=site.length)
    return Fault(new, "flat", 20) if size > 0 and site.length >= 20 else None


def louder(rng: Rng, site: Site) -> Fault | None:
    """More noise around the same level."""
    size = max(site.noise, site.natural(1, 1) / 4) * between(
        rng, 2.5 if site.length > 40 else 5, 15
    )
    new = site.kept_possible(site.centre + size * rng.normal(size=site.length))
    return Fault(new, "noise", 10) if site.length >= 12 else None


def quieter(rng: Rng, site: Site) -> Fault | None:
    """Far less noise than any healthy stretch has."""
    new = site.centre + (site.values - site.centre) * rng.uniform(0.03, 0.25)
    if site.length < 40:
        return None
    roughness = uniform_filter1d(np.abs(np.diff(site.series.values, 2)), 40).min()
    return Fault(new, "noise", 30) if np.abs(np.diff(new, 2)).mean() < 0.5 * roughness else None


def mistimed(rng: Rng, site: Site) -> Fault | None:
    """What is normal at another time, or a cycle that has lost or gained height."""
    if not site.series.period:
        return None
    usual = site.series.foreseeable
    first, low = rng.integers(len(usual) - site.length + 1), usual[site.rows].min()
    other = usual[first : first + site.length]
    if chance(rng, 0.5):
        other = low + (usual[site.rows] - low) * rng.choice([0, rng.uniform(0.1, 0.6), 2])
    return _moved(site, site.values + other - usual[site.rows], is_gradual=True)


def misshapen(rng: Rng, site: Site) -> Fault | None:
    """A beat that is reversed, upside down, too fast or slow, blunted, or has a bump."""
    series, values, length = site.series, site.values, site.length
    if not series.period or not max(6, series.period / 8) <= length <= 5 * series.period:
        return None
    time, size = np.linspace(0, 1, length), series.values.std()
    pace = rng.choice([rng.uniform(0.3, 0.7), rng.uniform(1.4, 3)])
    new = [
        values[::-1],
        2 * values.mean() - values,
        np.interp(
            site.rows.start + pace * np.arange(length), range(len(series.values)), series.values
        ),
        uniform_filter1d(values, max(3, int(series.period * between(rng, 0.1, 1)))),
        values.mean() + (values - values.mean()) * rng.choice([0.2, 0.4, 1.8, 2.5]),
        values + np.sin(np.pi * time) * np.cos(time * rng.uniform(0, 20)) * size * rng.normal(0, 2),
    ][rng.integers(6)]
    if chance(rng, 0.6):
        new = new + np.linspace(values[0] - new[0], values[-1] - new[-1], length)
    least = max(
        2 * np.std(series.values - series.foreseeable) * (series.centre is not None), 0.35 * size
    )
    new = site.kept_possible(new)
    return Fault(new, "shape", length) if np.sqrt(np.mean((new - values) ** 2)) > least else None


Family = Callable[[Rng, Site], Fault | None]
FAULTS: Mapping[Family, float] = {
    spike: 0.17,
    flare: 0.04,
    shift: 0.11,
    scaled: 0.1,
    outage: 0.07,
    swell: 0.09,
    surge: 0.06,
    stuck: 0.05,
    louder: 0.05,
    quieter: 0.05,
    mistimed: 0.1,
    misshapen: 0.12,
}
"""With the share of the attempts that each gets."""
MAY_LAST = (shift, scaled, outage, swell, stuck, louder)
"""These may go on for a large part of a series."""
