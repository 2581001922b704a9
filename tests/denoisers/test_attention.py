import jax
import jax.numpy as jnp
import numpy as np
import pytest

from afjax.denoisers import attention
from afjax.denoisers.dropout import Dropout, branch, drop
from afjax.denoisers.layers import gate


def obvious_attention(query, key, value, dropout):
    return drop(jax.nn.softmax(query @ key.swapaxes(2, 3)), dropout, 0) @ value


@pytest.mark.parametrize("rate", [None, 0.3])
@pytest.mark.parametrize("pairs_in_cache", [300, 10**6])
def test_values_and_gradients_equal_automatic_differentiation(rate, pairs_in_cache, monkeypatch):
    monkeypatch.setattr(attention, "_PAIRS_IN_CACHE", pairs_in_cache)
    arrays = tuple(np.random.default_rng(0).normal(size=(3, 6, 2, 7, 4)).astype("float32"))
    dropout = rate and Dropout(jnp.arange(6, dtype="uint32"), jnp.float32(rate))

    def outcome(attend):
        loss = jax.value_and_grad(lambda inputs: jnp.sin(attend(*inputs, dropout)).sum())
        return jax.tree.leaves(jax.jit(loss)(arrays))

    for ours, obvious in zip(outcome(attention.attend), outcome(obvious_attention), strict=True):
        np.testing.assert_allclose(ours, obvious, atol=1e-4)


def test_dropout_has_the_right_rate_and_independent_masks():
    dropout = Dropout(jnp.arange(8, dtype="uint32"), jnp.float32(0.1))
    ones = jnp.ones((8, 4, 100, 100))
    first, second = (np.asarray(drop(ones, branch(dropout, site), 0)) for site in (0, 1))
    assert (first == 0).mean() == pytest.approx(0.1, abs=0.003)
    assert first.mean() == pytest.approx(1, abs=0.005)
    for other in (second, *(np.roll(first, 1, axis) for axis in range(4))):
        assert abs(np.corrcoef(first.ravel(), other.ravel())[0, 1]) < 0.01


def test_gate_is_sigmoid_times_tanh_with_a_finite_gradient():
    grid = np.float32([-1e4, -30, -9, -1, -1e-3, 0, 0.5, 9, 1e4])
    pairs = np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2)
    expected = jax.nn.sigmoid(pairs[:, :1]) * np.tanh(pairs[:, 1:])
    np.testing.assert_allclose(gate(pairs), expected, atol=1e-6)
    assert np.isfinite(jax.grad(lambda x: gate(x).sum())(pairs)).all()
