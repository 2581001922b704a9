"""What every kind of evidence in the table must do."""

import dataclasses
import json

import numpy as np
import pytest

from afjax import Settings
from afjax.config import PRESETS
from afjax.errors import SettingsError
from afjax.evidence.kinds import KINDS
from afjax.evidence.rows import Clock, Rows
from afjax.scoring.fitting import Lesson
from afjax.scoring.model import run_filter
from afjax.scoring.presets import recipe_for
from afjax.storage import packing
from afjax.storage.recipe import describe_recipe, read_recipe

FAULT = slice(1500, 1560)


def twins(rows, seed):
    wave = np.sin(2 * np.pi * np.arange(rows) / 48)[:, None] * [1, -2]
    return wave + np.random.default_rng(seed).normal(0, 0.05, wave.shape)


def clock(rows):
    return Clock(*[1800.0 * np.arange(rows)] * 2)


def broken():
    """Each kind has something to see: the first variable jumps, sticks, and then rattles."""
    values = twins(3072, 1)
    values[FAULT, 0] = 3
    values[1530:1560, 0] += np.random.default_rng(0).normal(0, 1, 30)
    return values


@dataclasses.dataclass
class Subject:
    kind: object
    state: dict
    model: object

    def measure(self, values, times=None, state=None):
        filtered = run_filter(self.model.filter, values, None) if self.kind.uses_filter else None
        rows = Rows(values=values, clock=times or clock(len(values)), filtered=filtered)
        return self.kind.measure(state or self.state, rows)


@pytest.fixture(scope="module")
def model():
    from afjax.scoring.fitting import fit_models

    lesson = Lesson.of(twins(2400, 0), clock(2400), Settings.from_preset("full", max_steps=200))
    return fit_models([lesson], 0, False)[0].model


@pytest.fixture(params=KINDS)
def subject(request, model):
    return Subject(KINDS[request.param], model.evidence[request.param], model)


def test_it_is_highest_at_the_fault_and_in_its_variable(subject):
    measure = subject.measure(broken()).measure
    assert measure.shape[1:] == (2, 3072)
    assert (measure >= 0).all()
    healthy = np.delete(measure, np.s_[1100:2000], axis=2)
    assert measure[:, 0, FAULT].max() > 4 * healthy.max()


def test_it_looks_no_further_than_it_says(subject):
    values, reach = np.tile(broken(), (3, 1)), subject.kind.reach(subject.state)
    first, stop = reach.stride * (700 // reach.stride + 1), 8000
    whole = subject.measure(values).measure[..., first:stop]
    part = subject.measure(values[first:stop], clock(len(values)).cut(slice(first, stop))).measure
    inner = slice(reach.back, stop - first - reach.ahead)
    assert inner.stop - inner.start > 3072
    np.testing.assert_allclose(part[..., inner], whole[..., inner], rtol=2e-3, atol=1e-4)


def test_its_state_survives_storage(subject):
    stored = packing.unpack(*packing.pack(subject.state))
    before, after = (subject.measure(broken(), state=state) for state in (subject.state, stored))
    assert np.array_equal(before.measure, after.measure)


@pytest.mark.parametrize("rows", [16, 300])
def test_holes_and_wild_values_leave_it_finite(subject, rows):
    values = twins(rows, 2)
    values[[0, 5, 6, 7], 0], values[rows // 2 :, 1], values[9, 0] = np.nan, np.nan, 1e100
    assert np.isfinite(subject.measure(values).measure[:, ~np.isnan(values).T]).all()


def test_its_expected_value_is_close_in_healthy_rows(subject):
    values = twins(1000, 3)
    if (expected := subject.measure(values).expected) is not None:
        assert np.nanmedian(np.abs(values - expected)) < 0.15
    else:
        assert not subject.kind.foretells


def test_its_watches_and_votes_name_parts_that_it_has(subject):
    kind, parts = subject.kind, len(subject.measure(broken()).measure)
    named = [watch.part for watch in kind.watches] + [p for vote in kind.votes for p in vote.parts]
    assert named
    assert max(named) < parts


def test_full_has_every_kind_and_stores_every_number():
    recipe = recipe_for(Settings.from_preset("full"))
    assert PRESETS["full"]["evidence"].split("+") == list(KINDS)
    assert read_recipe(json.loads(json.dumps(describe_recipe(recipe)))) == recipe


def test_an_unknown_kind_is_refused_with_the_choices():
    with pytest.raises(SettingsError, match=r"levle.*Choose from: filter, level"):
        recipe_for(Settings.from_preset("full", evidence="filter+levle"))
