"""The distance from the window that ends at a row to the nearest of a few reference windows."""

import numpy as np
from jaxtyping import Float, Int

from afjax.data.rows import Row
from afjax.full.measures import robust
from afjax.full.measures.base import Comparison, Measure, Signals, State, Track
from afjax.full.measures.robust import Marks
from afjax.full.measures.windows import scatter_keys

_WIDTH = 128
_POINTS = 16
_BANK_SIZE = 384
"""Small, since a watch holds a bank for each of its series."""
_MOST_UNSEEN = 2000
_KNEE = 4
_AT_ONCE = 512

Points = Float[np.ndarray, "windows features"]
Ends = Int[np.ndarray, " windows"]


def _fit(reference: Signals, suspect: Marks) -> State:
    state: State = {}
    for variable, values in enumerate(np.where(suspect, np.nan, reference.standard)):
        if len(ends := _usable_ends(values, reference)) > 3 * _WIDTH:
            ends = _spread_out(ends, reference.position, _BANK_SIZE)
            points = _outline(values, ends).astype(np.float16)
            state[str(variable)] = {"ends": ends.astype(np.int32), "points": points}
    return state


def _compare(state: State, rows: Signals, suspect: Marks | None = None) -> Comparison:
    """With `suspect`, these are the reference rows, and no window is matched with itself."""
    track = np.full(rows.values.shape, np.nan, "f")
    for name, bank in state.items():
        values, known = rows.standard[variable := int(name)], bank["points"].astype("f")
        lengths, weights, every = (known**2).sum(axis=1), -2 * known.T, _usable_ends(values, rows)
        every = every if suspect is None else _spread_out(every, rows.position, _MOST_UNSEEN)
        outlines = _outline(values, every)
        for some in (slice(first, first + _AT_ONCE) for first in range(0, len(every), _AT_ONCE)):
            ends, distances = every[some, None], outlines[some] @ weights + lengths
            if suspect is not None:
                distances[(ends - _WIDTH < bank["ends"]) & (bank["ends"] < ends + _WIDTH)] = np.inf
            apart = outlines[some] - known[distances.argmin(axis=1)]
            track[variable, every[some]] = np.sqrt((apart**2).mean(axis=1))
    return Comparison({"shape_128": Track(track, 0.03)})


def _spread_out(ends: Ends, position: int, most: int) -> Ends:
    if len(ends) <= most:
        return ends
    return np.sort(ends[np.argpartition(scatter_keys(ends, position), most)[:most]])


def _usable_ends(values: Row, rows: Signals) -> Ends:
    """Of the wanted windows that span no gap, and lack at most a quarter of their values."""
    flaws = np.r_[0, np.cumsum(np.isnan(values) + _WIDTH * rows.follows_gap)]
    ends = np.arange(max(_WIDTH - 1, rows.wanted), len(values))
    return ends[flaws[ends + 1] - flaws[ends + 1 - _WIDTH] <= _WIDTH / 4]


def _outline(values: Row, ends: Ends) -> Points:
    """Means along each window, less the window's own."""
    sums = np.r_[0, np.cumsum(robust.softened(robust.held(values), _KNEE))]
    edges = ends[:, None] + 1 + np.linspace(-_WIDTH, 0, _POINTS + 1).astype(int)
    points = np.diff(sums[edges]) * (_POINTS / _WIDTH)
    return (points - points.mean(axis=1, keepdims=True)).astype("f")


LATEST_SHAPE = Measure(
    tracks=("shape_128",),
    fit=_fit,
    compare=_compare,
    needs_precision=True,
    compare_unseen=_compare,
)
