"""Long recordings of beats, such as a heart's or a gait's, of which no two are alike."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from experiments.pretrain import faults
from experiments.pretrain.draws import Rng, Row, between, chance, cycle, noise, pick, wander
from experiments.pretrain.example import Example
from experiments.pretrain.faults import Fault, Site
from experiments.pretrain.healthy import Healthy
from experiments.pretrain.planting import blank, plant_apart

_POINTS = 512
_PHASE = np.arange(_POINTS) / _POINTS
_LEAST_ODD_BEATS = 4
"""An odd beat is normal if the reference has it so often."""


def rhythm(rng: Rng) -> Example:
    """An odd beat that the reference has too is normal. One that it lacks is a fault."""
    rows = int(between(rng, 5000, 24_000))
    reference = int(max(0.35 * rows, rows - 7000) * rng.uniform(1, 1.15))
    period = between(rng, 20, min(400, reference / 20))
    centre = _beats(rng, rows, reference, period)
    drift = gaussian_filter1d(wander(rng, rows, period * between(rng, 1, 30)), period / 4)
    # Over a long recording, both the level and the height may leave what the reference shows.
    level, height = (
        gaussian_filter1d(wander(rng, rows, rows), 5 * period) * between(rng, 0.02, most)
        for most in (1.5, 0.4)
    )
    centre = centre / centre.std() * np.exp(height) + level
    centre += drift * between(rng, 0.02, 0.7) * chance(rng, 0.7)
    loudness = np.exp(wander(rng, rows, period * between(rng, 1, 20)) * rng.uniform(0, 0.4))
    values = centre + noise(rng, rows) * loudness * between(rng, 0.005, 0.35)
    series = Healthy(values, centre, None, period, centre)
    example = blank([series], reference)
    example.hides_reference = True
    families = {faults.misshapen: 6, _rough: 2, _smoothed: 1, _blip: 2, _flat: 1}
    for _ in range(rng.integers(7)):
        family = pick(rng, families)
        length = 1 if family is _blip else int(period * between(rng, 0.15, 2)) + 6
        plant_apart(rng, example, series, family, length, apart=int(4 * period) + 200)
    return example


def _beats(rng: Rng, rows: int, reference: int, period: float) -> Row:
    count = int(2 * rows / period)
    pace = wander(rng, count, between(rng, 0.5, 30)) * between(rng, 0.005, 0.15)
    lengths = period * np.exp(pace + _leaps(rng, count) * between(rng, 0.002, 0.05))
    forms, odd = _forms(rng, count), np.zeros(count, bool)
    if chance(rng, 0.5):
        odd = rng.random(count) < between(rng, 0.005, 0.15)
        odd[rng.choice(int(0.9 * reference / period), _LEAST_ODD_BEATS, replace=False)] = True
        other = _forms(rng, odd.sum()) * between(rng, 0.5, 3)
        forms[odd] = other + forms[odd] * chance(rng, 0.3)
        lengths[odd] *= rng.uniform(0.7, 1.6)
    place = np.interp(range(rows), np.r_[0, np.cumsum(lengths)], range(count + 1))
    joined = gaussian_filter1d(forms.ravel(), max(1.0, 0.4 * _POINTS / period))
    return np.interp(_POINTS * place, range(joined.size), joined)


def _forms(rng: Rng, count: int) -> np.ndarray:
    """So many beats of one kind, each of which starts and ends near 0."""
    looseness = between(rng, 0.01, 0.25)
    forms = np.zeros((count, _POINTS))
    narrowest = rng.choice([0.008, 0.04])
    for _ in range(rng.integers(2, 7)):
        width = between(rng, narrowest, 0.12)
        middles = rng.uniform(0.2, 0.8) + 0.5 * looseness * width * _leaps(rng, count)
        slow = wander(rng, count, between(rng, 1, 50))
        heights = rng.normal() * width**-0.4 * np.exp(looseness * (slow + _leaps(rng, count)) / 2)
        forms += heights[:, None] * np.exp(-0.5 * ((_PHASE - middles[:, None]) / width) ** 2)
    if chance(rng, 0.4):
        swing = cycle(rng, _PHASE)
        heights = np.exp(looseness * wander(rng, count, between(rng, 1, 20)))
        forms += heights[:, None] * (swing - swing[0]) * forms.std() * between(rng, 2, 20)
    return forms


def _leaps(rng: Rng, count: int) -> Row:
    return rng.standard_t(4, count).clip(-4, 4)


def _roughness(values: Row) -> Row:
    return np.abs(np.diff(values, 2))


def _rough(rng: Rng, site: Site) -> Fault | None:
    """More noise than any healthy stretch has, however little beside the beats."""
    most = uniform_filter1d(_roughness(site.series.values), site.length).max()
    new = site.values + rng.normal(size=site.length) * most * between(rng, 1.2, 5)
    return Fault(new, "noise", 10) if site.length >= 12 else None


def _smoothed(rng: Rng, site: Site) -> Fault | None:
    """Less noise than any healthy stretch has."""
    new = gaussian_filter1d(site.values, between(rng, 1, 8))
    least = uniform_filter1d(_roughness(site.series.values), site.length).min()
    is_plain = site.length >= 24 and _roughness(new).mean() < 0.6 * least
    return Fault(new, "noise", 20) if is_plain else None


def _blip(rng: Rng, site: Site) -> Fault | None:
    """One row that is out of line, though it may be within the beats' range."""
    size = np.quantile(_roughness(site.series.values), 0.995) * between(rng, 2, 8)
    return Fault(site.values + size * rng.choice([-1, 1]), "spike")


def _flat(rng: Rng, site: Site) -> Fault | None:
    """A stretch is lost, and a straight line or one value stands for it."""
    new = np.linspace(site.values[0], site.values[-rng.integers(2)], site.length)
    return Fault(new, "flat", 10) if site.length >= 12 else None
