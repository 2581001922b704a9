"""What a view's measures learn from a series' normal rows, and other rows measured against them."""

import dataclasses
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jaxtyping import Bool, Float, Int

from afjax.data.rows import Clock, Rows
from afjax.full.measures import robust
from afjax.full.measures.base import Comparison, Measure, Signals, State, Track
from afjax.full.measures.baseline import LARGEST_TRACK, SeriesBaseline
from afjax.full.measures.channels import SCALES, Stack, TrackScales
from afjax.full.measures.cycles import WEEK
from afjax.full.measures.robust import Marks, Tracks
from afjax.full.measures.trend import fit_trend
from afjax.full.measures.views import EVIDENCE, EXPECTATIONS, ROW_FACTS, SUMMARIES, View
from afjax.system.threads import in_threads, meanwhile, one_blas_thread

Facts = Float[np.ndarray, "facts variables 1"]
Channels = Float[np.ndarray, "channels variables time"]

_COMPARED_SIZES = ("off_9", "off_33", "off_129", "off_513", "level_129", "from_before")
_MOST_VALUES = 2**20
_MOST_ROWS = (8192, 2**17)
_SAMPLED_BLOCKS = 16
_VALUES_AT_ONCE = 2**15
_BESIDE = ("relation", "rarity", "flat")
"""These measures are fitted on another core, beside the rest."""


class Readings(NamedTuple):
    """Rows, ready for a network."""

    channels_of: Callable[[slice], Channels]
    """Of some variables. Those of all at once would take much memory."""
    expectations: Float[np.ndarray, "expectations variables time"]
    """In the order of `EXPECTATIONS`. The forecast stands in for one that is unknown."""
    spread: Tracks


class Fitting(NamedTuple):
    """The rows that the measures were fitted to, which for a long series are a sample."""

    rows: Rows
    signals: Signals
    comparisons: dict[str, Comparison]
    suspect: Marks


@dataclass(frozen=True, eq=False, kw_only=True)
class Reference:
    """All that a view's measures learned from a series' reference rows."""

    view: View
    baseline: SeriesBaseline
    states: dict[str, State]
    calibration: TrackScales
    facts: Facts
    """What kind of series each variable is."""

    @classmethod
    def fit(
        cls,
        view: View,
        baseline: SeriesBaseline,
        rows: Rows,
        suspect: Marks,
        evidence: Collection[str] = tuple(EVIDENCE),
    ) -> tuple[Self, Fitting]:
        """`baseline` and `suspect` are of these rows."""
        if len(kept := _sample(*suspect.shape)) < suspect.shape[1]:
            rows, suspect = _some_rows(rows, kept), suspect[:, kept]
        signals, measures = baseline.signals(rows, view.is_causal), view.measures
        chosen = {track for name in evidence for track in EVIDENCE[name]}

        def learn(measure: Measure) -> tuple[State, Comparison, Comparison]:
            """Its state, its comparison, and what that would be on rows that it had not seen."""
            state, compare = measure.fit(signals, suspect), measure.compare_unseen
            unseen = compare and _in_single_precision(compare(state, signals, suspect))
            # No early score is made from this work, so an early view needs only one comparison.
            if unseen and view.is_causal:
                return state, unseen, unseen
            seen = _in_single_precision(measure.compare(state, signals))
            return state, seen, unseen or seen

        names = [name for name in measures if chosen & set(measures[name].tracks)]
        size = 0 if view.is_causal else suspect.size
        with one_blas_thread(size):
            others = meanwhile(lambda: {n: learn(measures[n]) for n in names if n in _BESIDE}, size)
            learned = {n: learn(measures[n]) for n in names if n not in _BESIDE} | others()
        states = {name: learned[name][0] for name in names}
        seen = {name: learned[name][1] for name in names}
        tracks = {n: t for *_, part in learned.values() for n, t in part.tracks.items()}
        tracks = {name: tracks[name] for name in chosen & set(tracks)}
        calibration = _scales(view, tracks, suspect | np.isnan(signals.values))
        fitting = Fitting(rows, signals, seen, suspect)
        facts = _series_facts(view, calibration, baseline, fitting)
        fitted = cls(
            view=view, baseline=baseline, states=states, calibration=calibration, facts=facts
        )
        return fitted, fitting

    def measure(self, rows: Rows, wanted: int = 0, fitting: Fitting | None = None) -> Readings:
        """Of the rows from `wanted` on. If they are those of `fitting`, its work is used."""
        view = self.view
        if fitting:
            signals, found = fitting.signals, fitting.comparisons
        else:
            signals = self.baseline.signals(rows, view.is_causal, wanted)
            found = {
                name: _in_single_precision(view.measures[name].compare(state, signals))
                for name, state in self.states.items()
            }
        given = {name: track for part in found.values() for name, track in part.tracks.items()}
        is_unknown = np.isnan(signals.values[:, wanted:])
        expectations = expectations_of(found, signals)[..., wanted:]
        row_facts = self._row_facts(signals, expectations, rows.clock)

        def channels_of(variables: slice) -> Channels:
            some = _stack(view, given, is_unknown, variables)
            if rows.rounded is not None:
                exact = {t for m in view.measures.values() if m.needs_precision for t in m.tracks}
                for place in (place for place, name in enumerate(view.tracks) if name in exact):
                    some[place, rows.rounded.T[variables, wanted:]] = np.nan
            end = SUMMARIES + SCALES * len(view.tracks)
            out = np.empty((view.channels, *some.shape[1:]), np.float32)
            scaled = out[SUMMARIES:end].reshape(SCALES, *some.shape)
            TrackScales(*(part[..., variables, :] for part in self.calibration)).apply(some, scaled)
            for first, kind in ((0, "shape"), (SCALES, "statistics")):
                places = view.distances(kind)
                out[first : first + SCALES] = scaled[:, places].max(axis=1) if places else 0
            out[SUMMARIES - 1] = np.abs(scaled[0, view.tracks.index("residual")])
            out[end : end + ROW_FACTS] = [fact[variables] for fact in row_facts]
            out[end + ROW_FACTS :] = self.facts[:, variables]
            return out

        return Readings(channels_of, expectations, signals.spread[:, wanted:])

    def _row_facts(
        self, signals: Signals, expectations: np.ndarray, clock: Clock | None
    ) -> list[np.ndarray]:
        """They include the factor by which a value is off: twentyfold is news in any series."""
        forecast, wanted = self.baseline.forecast, slice(signals.wanted, None)
        values, knee = signals.values[:, wanted], forecast.scale.knee
        expected = expectations[[EXPECTATIONS.index(name) for name in ("forecast", "level_129")]]
        ratios = np.arcsinh(values / knee) - np.arcsinh(expected / knee)
        ratios = robust.known_or(np.arcsinh(4 * ratios) / 2) * (signals.centre >= 0)
        beyond = forecast.extrapolation(clock and clock.cut(wanted), values.shape[1])
        spread, follows_gap = np.log(signals.spread[:, wanted]), signals.follows_gap[wanted]
        facts = (np.isnan(values), follows_gap, values == 0, spread, np.log1p(beyond).clip(0, 3))
        return list(np.broadcast_arrays(*facts, *ratios))


def expectations_of(
    found: Mapping[str, Comparison], signals: Signals
) -> Float[np.ndarray, "expectations variables time"]:
    """In the order of `EXPECTATIONS`."""
    forecast = signals.value_of_residual(0)
    given = {name: rows for part in found.values() for name, rows in part.expectations.items()}
    every = np.array([given.get(name, forecast) for name in EXPECTATIONS])
    np.copyto(every, forecast, where=np.isnan(every))
    return every


def _sample(variables: int, rows: int) -> Int[np.ndarray, " kept"]:
    """All rows, or blocks from all over a series that is too long to compare with."""
    most = int(np.clip(_MOST_VALUES // variables, *_MOST_ROWS))
    if rows <= most:
        return np.arange(rows)
    size = most // _SAMPLED_BLOCKS
    starts = np.linspace(0, rows - size, _SAMPLED_BLOCKS).astype(int)
    return (starts[:, None] + np.arange(size)).ravel()


def _some_rows(rows: Rows, kept: Int[np.ndarray, " kept"]) -> Rows:
    skipped = np.diff(kept, prepend=-1) - 1
    return dataclasses.replace(
        rows,
        values=rows.values[kept],
        clock=rows.clock and Clock(rows.clock.elapsed[kept], rows.clock.local[kept]),
        gaps=skipped if rows.gaps is None else skipped + rows.gaps[kept],
        rounded=None,
    )


def _in_single_precision(found: Comparison) -> Comparison:
    """The tracks of a wide table take much memory."""
    tracks = {
        name: Track(values.clip(-LARGEST_TRACK, LARGEST_TRACK).astype("f", copy=False), floor)
        for name, (values, floor) in found.tracks.items()
    }
    return Comparison(tracks, found.expectations)


def _stack(view: View, given: Mapping[str, Track], is_unknown: Marks, some: slice) -> Stack:
    """Of some variables, and of as many of the last rows as `is_unknown` has."""
    is_unknown = is_unknown[some]
    tracks = np.empty((len(view.tracks), *is_unknown.shape), np.float32)
    for track, name in zip(tracks, view.tracks, strict=True):
        track[:] = given[name].values[some, -track.shape[1] :] if name in given else np.nan
    tracks[:, is_unknown] = np.nan
    return tracks


def _scales(view: View, given: Mapping[str, Track], is_unknown: Marks) -> TrackScales:
    variables, at_once = len(is_unknown), max(1, _VALUES_AT_ONCE // is_unknown.shape[1])
    floors = np.zeros((len(view.tracks), variables, 1))
    for floor, name in zip(floors, view.tracks, strict=True):
        floor[:] = given[name].floor if name in given else 0

    def fit(first: int) -> TrackScales:
        some = slice(first, first + at_once)
        return TrackScales.fit(_stack(view, given, is_unknown, some), floors[:, some])

    each = in_threads(fit, range(0, variables, at_once), is_unknown.size)
    return TrackScales(*(np.concatenate(parts, axis=-2) for parts in zip(*each, strict=True)))


def _series_facts(
    view: View, calibration: TrackScales, baseline: SeriesBaseline, fitting: Fitting
) -> Facts:
    forecast, signals, clock = baseline.forecast, fitting.signals, fitting.rows.clock
    usual, peaks = dict(zip(view.tracks, calibration.usual, strict=True)), calibration.peaks
    residual = usual["residual"]
    in_deviations = signals.unit / (signals.scale.slope(signals.centre) * signals.deviation)
    ratios = [
        *(usual[name] / residual for name in _COMPARED_SIZES),
        *(peaks[1, :, view.tracks.index("residual")] / residual / 3),
        residual * in_deviations,
        usual.get("match", usual["value"]) / usual["value"],
        usual["relation"],
        1 + peaks[1, 1, view.tracks.index("flat")],
        0.01 + signals.residual_floor,
        (~np.isnan(signals.values)).sum(axis=1, keepdims=True) / 2000 + 1e-3,
        forecast.optimism**4,
    ]
    facts = [
        *(np.log(ratio) / 2 for ratio in ratios),
        np.sqrt(fitting.suspect.mean(axis=1, keepdims=True)) * 2,
        np.array(clock is not None and forecast.span[1] < WEEK),  # Its first weekend may surprise.
        forecast.scale.is_ratio,
        forecast.trend.slope != 0 if clock or view.is_causal else _keeps_to_a_line(signals),
        np.array(baseline.is_in_sample and not view.is_causal),
        np.array(clock is not None),
        np.array(1),  # The network pads with zeros, and so sees where the rows end.
    ]
    return robust.known_or(np.array(np.broadcast_arrays(*facts), float)).clip(-3, 3).astype("f")


def _keeps_to_a_line(signals: Signals) -> Bool[np.ndarray, "variables 1"]:
    """Without times no trend can be carried forward, but the network is told that there is one."""
    variables, rows = signals.standard.shape
    plain = np.zeros((variables, 1), bool)
    return fit_trend(signals.standard, np.linspace(0, 1, rows), plain).slope != 0
