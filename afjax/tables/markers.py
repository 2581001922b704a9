"""Numbers that stand for a missing value, such as -9999.

To hide a real anomaly is worse than to report a marker. So a number is taken for missing only
where that is plain, and is otherwise scored, with a warning.
"""

import collections
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from afjax.tables.cells import spread
from afjax.tables.options import ReadOptions, listed, warn
from afjax.tables.quantities import read_quantity

Values = Float[np.ndarray, " time"]

# Plain wherever they lie apart from a column's other values.
_CONVENTIONAL = re.compile(
    r"-9{3,}(?:\.9+|\.25)?|-99\.9+|9{3,}\.9+|-(?:6999|7999|7{4,}|8{4,}|3276[78]|214748364[78])"
    r"|-?(?:9\.9\d*e\+3[67]|3\.40\d*e\+38|1e\+(?:20|3\d)|1\.79\d*e\+308)"
)
# A real reading may end at one of these, as a timeout or a full counter does.
_POSSIBLE = re.compile(r"9{2,}(?:\.9+)?|-9\.9+|6999|7999|32767|65535|2147483647|4294967295|-\d+")
_LEAST_REPEATS = 3
_LEAST_GAP = 5
_MOST_A_SIDE = 3
_SAMPLE_ROWS = 5000


class _Extreme(NamedTuple):
    column: str
    value: float
    repeats: int
    is_apart: bool
    """Further from the other values than these are spread, or the only negative one."""


def find_markers(signals: Mapping[str, Values], options: ReadOptions) -> dict[str, list[float]]:
    """For each column, the numbers that are missing values. It warns of doubtful ones."""
    given = given_markers(options)
    markers = {name: [*given, *(options.remembered("markers", name) or ())] for name in signals}
    said = options.remembered("missing") if options.missing is None else options.missing
    if said is not None and not said:
        return {}
    extremes = [
        extreme
        for name, values in signals.items()
        for extreme in _extremes(name, without_markers(values, markers[name]))
    ]
    may_guess = said is None and not options.is_first_edition
    plain = _plain_ones(extremes) if may_guess else []
    for extreme in plain:
        markers[extreme.column].append(extreme.value)
    if plain:
        warn(
            f"{_named(plain)}, and was taken for a missing value. If it is a real reading, give "
            "--missing= with nothing after it."
        )
    if doubtful := [own for own in extremes if own not in plain and _is_doubtful(own)]:
        values = ",".join(dict.fromkeys(_typed(own.value) for own in doubtful))
        warn(
            f"{_named(doubtful)}, and is scored as a reading. If it marks a missing value, give "
            f"--missing={values}."
        )
    return {name: list(dict.fromkeys(own)) for name, own in markers.items() if own}


def given_markers(options: ReadOptions) -> list[float]:
    """The numbers among the values of `--missing`."""
    read = (read_quantity(word, ".") or read_quantity(word, ",") for word in options.missing_words)
    return sorted(own.value for own in read if own and not own.unit and np.isfinite(own.value))


def without_markers(values: Values, markers: list[float]) -> Values:
    """NaN in their place."""
    return np.where(np.isin(values, markers), np.nan, values) if markers else values


def _extremes(name: str, values: Values) -> list[_Extreme]:
    """The values at either end of a column that have the look of a marker."""
    found = []
    for end in (np.fmin, np.fmax):
        rest = values
        own: list[tuple[float, int]] = []
        while len(own) < _MOST_A_SIDE and len(rest) and _may_mark(value := end.reduce(rest)):
            if own and not _CONVENTIONAL.fullmatch(_typed(value)):
                break
            own.append((float(value), int((rest == value).sum())))
            rest = rest[(rest != value) & ~np.isnan(rest)]
        if own and not len(rest):  # Nothing else to compare it with.
            found += [
                _Extreme(name, value, count, True)
                for value, count in own
                if end is np.fmin and _CONVENTIONAL.fullmatch(_typed(value))
            ]
        elif own:
            nearest = float(end.reduce(rest))
            low, high = np.quantile(rest[spread(len(rest), _SAMPLE_ROWS)], [0.01, 0.9]).tolist()
            for value, count in own:
                gap = abs(value - nearest)
                is_apart = gap > 1.5 * (high - low) or value < 0 <= nearest
                found.append(_Extreme(name, value, count, is_apart and gap > _LEAST_GAP))
            values = rest
    return found


def _may_mark(value: float) -> bool:
    return bool(_CONVENTIONAL.fullmatch(_typed(value)) or _POSSIBLE.fullmatch(_typed(value)))


def _plain_ones(extremes: list[_Extreme]) -> list[_Extreme]:
    """Conventional ones, and those that several columns of the table have in common."""

    def family(extreme: _Extreme) -> float:
        return 9 if re.fullmatch(r"[9.]+", _typed(extreme.value)) else extreme.value

    repeated = [own for own in extremes if own.is_apart and own.repeats >= _LEAST_REPEATS]
    shared = collections.Counter(map(family, repeated))
    return [
        own
        for own in extremes
        if own.is_apart
        and (
            _CONVENTIONAL.fullmatch(_typed(own.value))
            or (
                shared[family(own)] > 1
                and (own.value < -50 or family(own) == 9)
                and _differ(own, repeated)
            )
        )
    ]


def _differ(extreme: _Extreme, repeated: list[_Extreme]) -> bool:
    """Columns that all stop at one ceiling, such as a timeout of 9999, may really reach it."""
    return extreme.value < 0 or len({own.value for own in repeated if own.value > 0}) > 1


def _is_doubtful(extreme: _Extreme) -> bool:
    text, is_repeated = _typed(extreme.value), extreme.repeats >= _LEAST_REPEATS
    if _CONVENTIONAL.fullmatch(text):
        return extreme.is_apart or is_repeated
    return extreme.is_apart and (is_repeated or bool(re.fullmatch(r"-99|9{3,}|32767|65535", text)))


def _typed(value: float) -> str:
    return f"{value:.15g}"


def _named(extremes: list[_Extreme]) -> str:
    values = " or ".join(dict.fromkeys(_typed(own.value) for own in extremes[:12]))
    columns = listed(dict.fromkeys(own.column for own in extremes))
    return f"{values} lies apart from the other values of {columns}"
