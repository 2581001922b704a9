"""Several series stacked in one table: which columns tell them apart, and their rows."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from afjax.errors import DataError
from afjax.tables.columns import name_words, plain_name
from afjax.tables.options import listed, quoted
from afjax.tables.order import as_numbers, is_regular
from afjax.tables.table import Group
from afjax.tables.time_column import TIME_NAME

Codes = Int[np.ndarray, " time"]

_SERIES_NAME = re.compile(
    r"(?:host|hostname|kpi|series|sensor|device|server|machine|metric|instance|node|station|site"
    r"|entity|item|unique|asset|meter|variable|symbol|ticker|service|tag|channel)(?:_?(?:id|name))?"
    r"|id|name|key"
)
# These name a series only where its times are shared with another's.
_KEY_NAME = re.compile(
    r".*(?:_id|_code|_no|_nr|_nbr|_number)|[a-z]*id|stn|cpu|core|store|shop|dept|sku|product|unit"
    r"|building|zone|region|location|plant|line|turbine|table"
)
_ID_NAME = re.compile(r".+_(?:id|no|nr|number)|stn|table|wban|serial(?:_number|_no)?")
_MANY_REPEATS = 0.2
_LEAST_SERIES_ROWS = 8
_SAMPLE_ROWS = 2000


class _Candidate(NamedTuple):
    name: str
    codes: Codes
    values: pd.Index
    is_text: bool
    is_named: bool

    @property
    def in_blocks(self) -> bool:
        return bool(np.count_nonzero(np.diff(self.codes)) == len(self.values) - 1)

    @property
    def in_turn(self) -> bool:
        return bool((self.codes[len(self.values) :] == self.codes[: -len(self.values)]).all())


def split_rows(keys: Mapping[str, pd.Series]) -> tuple[Group, ...]:
    """A group for each combination of the columns' values, in order of first appearance."""
    if not keys:
        return ()
    codes, texts = np.zeros(1, int), {}
    for name, cells in keys.items():
        own, values = pd.factorize(cells, use_na_sentinel=False)
        merged, words = pd.factorize(np.array([key_text(value) for value in values], object))
        texts[name] = words, merged[own]
        codes = _combined(codes, merged[own])
    each = np.split(
        np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable"),
        np.cumsum(np.bincount(codes))[:-1],
    )
    return tuple(
        Group({name: words[own[rows[0]]] for name, (words, own) in texts.items()}, rows)
        for rows in each
    )


def is_identifier(name: str, values: Float[np.ndarray, " time"], groups: Sequence[Group]) -> bool:
    """Such as a station's number: named like a key, and the same throughout each series."""
    if not (
        _SERIES_NAME.fullmatch(plain_name(name)) or _ID_NAME.fullmatch("_".join(name_words(name)))
    ):
        return False
    each = [values[rows] for _, rows in groups] or [values]
    return len(values) > 2 and all(np.fmin.reduce(own) == np.fmax.reduce(own) for own in each)


def key_text(value: object) -> str:
    """A group's value as a file would have it. A frame may hold store 7 as 7.0."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return "" if pd.isna(value) is True else str(value).strip()


def find_keys(
    frame: pd.DataFrame, is_text: Mapping[str, bool], times: pd.Index | None
) -> tuple[str, ...]:
    """Those of the columns in `is_text` by which the table is plainly stacked."""
    is_named = any(_SERIES_NAME.fullmatch(plain_name(name)) for name in is_text)
    if not is_named and (not any(is_text.values()) if times is None else is_regular(times)):
        return ()
    moments = None if times is None else as_numbers(times)
    steps = np.zeros(0) if moments is None else np.diff(moments)
    restarts = bool((steps < 0).any() and (steps > 0).any())
    repeats = int((steps == 0).sum()) if not restarts else len(frame) - len(pd.unique(moments))
    candidates = [
        candidate
        for name, text in is_text.items()
        if (candidate := _as_candidate(name, frame[name], text, repeats, restarts or times is None))
    ]
    keys: list[_Candidate] = []
    if moments is not None and repeats >= _LEAST_SERIES_ROWS:
        keys = _sharing_times(candidates, moments, repeats)
    keys = keys or _without_redundant(
        [c for c in candidates if c.is_named and (c.is_text or c.in_blocks or c.in_turn)]
    )
    laid_out = [c for c in candidates if c.is_text and (c.in_blocks or c.in_turn)]
    if not keys and laid_out and times is None:
        name, _, values, *_ = laid_out[0]
        raise DataError(
            f"It may hold {len(values)} series, stacked by column {quoted(name)}: "
            f"{listed(values)}. If so, give --by {quoted(name)}. If it is one series, give "
            f"--ignore {quoted(name)}."
        )
    # A row out of place, or an hour that is repeated, is no fresh start.
    if not keys and restarts and moments is not None and _starts_over(moments):
        keys = _without_redundant(laid_out)
    if not keys and restarts and repeats > _MANY_REPEATS * len(frame):
        raise DataError(
            f"Its times start over, and {repeats} are repeated, so it seems to hold several "
            "series. Name the columns that tell them apart with --by. If it is one, --ignore its "
            "time column."
        )
    return tuple(name for name in is_text if name in [key.name for key in keys])


def _starts_over(moments: Float[np.ndarray, " time"]) -> bool:
    steps = np.diff(moments)
    against = steps.max() if np.median(steps) < 0 else -steps.min()
    return bool(against > 0.5 * np.ptp(moments))


def _as_candidate(
    name: str, cells: pd.Series, is_text: bool, repeats: int, may_restart: bool
) -> _Candidate | None:
    is_named = bool(_SERIES_NAME.fullmatch(plain_name(name)))
    if not (is_named or repeats >= _LEAST_SERIES_ROWS or (is_text and may_restart)):
        return None
    if TIME_NAME.fullmatch(plain_name(name)):
        return None
    if not is_text:
        sample = cells.iloc[:: max(1, len(cells) // _SAMPLE_ROWS)].dropna().unique()
        if not (is_named or _KEY_NAME.fullmatch(plain_name(name))) and not all(
            re.fullmatch(r"-?\d*(\.0)?", str(cell)) for cell in sample
        ):
            return None
    codes, values = pd.factorize(cells, use_na_sentinel=False)
    if not 2 <= len(values) <= len(codes) / (2 if repeats > len(codes) / 3 else _LEAST_SERIES_ROWS):
        return None
    blank = [code for code, value in enumerate(values) if not key_text(value)]
    if blank and np.isin(codes, blank).mean() > (0.6 if repeats > len(codes) / 3 else 0.1):
        return None
    return _Candidate(name, codes, values, is_text, is_named)


def _sharing_times(
    candidates: list[_Candidate], moments: Float[np.ndarray, " time"], repeats: int
) -> list[_Candidate]:
    """The fewest columns within whose groups times hardly repeat. Names come before numbers."""
    rows, instants = len(moments), pd.factorize(moments)[0]
    most_groups = 3 * np.bincount(instants).max()
    if repeats <= _MANY_REPEATS * rows:
        candidates = [c for c in candidates if c.is_named or (c.is_text and c.in_blocks)]
    named = [c for c in candidates if c.is_named or _KEY_NAME.fullmatch(plain_name(c.name))]
    texts = [c for c in candidates if c.is_text]
    either = [c for c in candidates if c.name in {own.name for own in texts + named}]
    for pool in (texts, either, candidates):
        keys: list[_Candidate] = []
        groups, left = np.zeros(1, int), repeats
        while left:
            trials = []
            for place, candidate in enumerate(pool):
                finer = _combined(groups, candidate.codes)
                if finer.max() < most_groups or candidate.is_named:
                    still = rows - _count_pairs(finer, instants)
                    trials.append((still, not candidate.is_named, finer.max(), place, finer))
            if not trials:
                break
            still, *_, place, finer = min(trials, key=lambda trial: trial[:4])
            # Once few repeats are left, only a column that ends nearly all of them is a key.
            if still >= left or (left < repeats / 10 and (still or left < _LEAST_SERIES_ROWS)):
                break
            keys, groups, left = [*keys, pool[place]], finer, still
        if left < repeats / 10:
            return keys
    return []


def _without_redundant(candidates: list[_Candidate]) -> list[_Candidate]:
    """A column that parts no group further, such as an address beside a host, is no key."""
    keys, groups = [], np.zeros(1, int)
    for candidate in candidates:
        if (finer := _combined(groups, candidate.codes)).max() > groups.max():
            keys.append(candidate)
            groups = finer
    return keys


def _count_pairs(first: Codes, second: Codes) -> int:
    pairs = second * (int(first.max()) + 1) + first
    if pairs.max() > 8 * len(pairs):
        return len(pd.unique(pairs))
    seen = np.zeros(pairs.max() + 1, bool)
    seen[pairs] = True
    return int(np.count_nonzero(seen))


def _combined(first: Codes, second: Codes) -> Codes:
    """Both are numbered in order of first appearance, and so is the result."""
    if not first.any():
        return second
    return pd.factorize(first * (int(second.max()) + 1) + second)[0]
