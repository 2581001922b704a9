"""How far each variable lies from what the others say that it should be."""

import numpy as np
from jaxtyping import Float, Int

from afjax.full.measures import robust
from afjax.full.measures.base import Comparison, Measure, Signals, State, Track
from afjax.full.measures.robust import Marks, Tracks

_RIDGES = np.array([1e-4, 1e-2, 0.1, 1.0, 10.0])
_FOLDS = 4
_LEAST_ROWS = 40
_LARGEST = 30
_JOINT_WIDTHS = (3, 17)

Inputs = Float[np.ndarray, "inputs time"]
Ridges = Int[np.ndarray, "ridges #variables"]
"""Places in `_RIDGES`."""


def _fit(reference: Signals, suspect: Marks) -> State:
    """A ridge regression for each variable, with the penalty that suits held-out blocks best."""
    variables, rows = reference.values.shape
    if variables < 2 or reference.is_apart or rows < _LEAST_ROWS:
        return {}
    state = {"cyclic": np.ptp(reference.baseline, axis=1) > 0}
    inputs = _inputs(state, reference, suspect)
    errors = _held_out_errors(inputs, variables, np.arange(len(_RIDGES))[:, None])
    sizes = np.array([robust.typical_size(error)[:, 0] for error in errors])
    chosen = sizes.argmin(axis=0)
    weights = _weights(inputs, variables, chosen[None])[0]
    deviation = inputs[:variables] - _baseline(reference)
    return state | {
        "chosen": chosen,
        "weights": weights,
        "means": inputs.mean(axis=1, keepdims=True),
        "error": sizes.min(axis=0)[:, None] + 0.3 * reference.standard_floor + 1e-4,
        "unforeseen": robust.typical_size(deviation),
    }


def _compare(state: State, rows: Signals) -> Comparison:
    if not state:
        return Comparison({})
    inputs = _inputs(state, rows) - state["means"]
    return _comparison(state, rows, inputs[: len(rows.values)] - state["weights"] @ inputs)


def _compare_unseen(state: State, rows: Signals, suspect: Marks) -> Comparison:
    if not state:
        return Comparison({})
    inputs, variables = _inputs(state, rows, suspect), len(rows.values)
    return _comparison(state, rows, _held_out_errors(inputs, variables, state["chosen"][None])[0])


def _comparison(state: State, rows: Signals, errors: Tracks) -> Comparison:
    """A variable is scored less strictly while one that explains it is missing or rounded."""
    missing = np.isnan(rows.values) | rows.rounded
    unknown = state["weights"][:, : len(missing)] ** 2 @ (missing * state["unforeseen"] ** 2)
    off = np.where(missing, np.nan, errors / np.sqrt(state["error"] ** 2 + unknown))
    floor, soft = rows.standard_floor / state["error"], robust.softened(off, 8)
    tracks = {"relation": Track(off, floor)}
    tracks["relation_9"] = Track(rows.mean(soft, 9), floor)
    tracks["relation_off_129"] = Track(off - rows.median(off, 129), floor)
    together = robust.mean(robust.softened(off, 4).T ** 2).T
    for width in _JOINT_WIDTHS:
        joint = np.sqrt(np.maximum(rows.mean(together, width), 0))
        tracks[f"joint_{width}"] = Track(np.broadcast_to(joint, off.shape), 0.05)
    expected = rows.value_of_standard(rows.standard.clip(-_LARGEST, _LARGEST) - errors)
    return Comparison(tracks, {"relation": expected})


def _baseline(rows: Signals) -> Tracks:
    return ((rows.value_of_residual(0) - rows.centre) / rows.deviation).clip(-_LARGEST, _LARGEST)


def _inputs(state: State, rows: Signals, left_out: Marks | bool = False) -> Inputs:
    """The forecasts are inputs too, so that two variables are not related by the clock alone."""
    baseline = _baseline(rows)
    values = np.where(left_out | np.isnan(rows.standard), baseline, rows.standard)
    return np.vstack([values.clip(-_LARGEST, _LARGEST), baseline[state["cyclic"]]])


def _weights(
    inputs: Inputs, variables: int, ridges: Ridges
) -> Float[np.ndarray, "ridges variables inputs"]:
    """A row of the precision matrix is the regression of one input on all the others."""
    centred = inputs - inputs.mean(axis=1, keepdims=True)
    lengths = np.sqrt((centred**2).mean(axis=0))
    centred = centred[:, lengths <= 3 * np.quantile(lengths, 0.9)]
    values, vectors = np.linalg.eigh(centred @ centred.T / centred.shape[1])
    precision = (vectors[:variables] / (values + _RIDGES[ridges][..., None])) @ vectors.T
    diagonal = np.einsum("rvv->rv", precision[..., :variables])[..., None]
    return np.eye(variables, len(inputs)) - precision / diagonal


def _held_out_errors(
    inputs: Inputs, variables: int, ridges: Ridges
) -> Float[np.ndarray, "ridges variables time"]:
    errors = np.empty((len(ridges), variables, inputs.shape[1]))
    for rows in np.array_split(np.arange(inputs.shape[1]), _FOLDS):
        block = slice(rows[0], rows[-1] + 1)
        others = np.delete(inputs, block, axis=1)
        centred = inputs[:, block] - others.mean(axis=1, keepdims=True)
        errors[..., block] = centred[:variables] - _weights(others, variables, ridges) @ centred
    return errors


RELATION = Measure(
    tracks=(
        "relation",
        "relation_off_129",
        "relation_9",
        *(f"joint_{width}" for width in _JOINT_WIDTHS),
    ),
    fit=_fit,
    compare=_compare,
    needs_precision=True,
    compare_unseen=_compare_unseen,
)
