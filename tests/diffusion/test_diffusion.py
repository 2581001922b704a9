import jax
import jax.numpy as jnp
import numpy as np
import pytest

from afjax import Settings
from afjax.diffusion.forward import Corruption, denoising_loss, draw_corruption
from afjax.diffusion.reverse import reconstruct

WINDOWS = np.random.default_rng(0).normal(size=(3, 2, 20)).astype("float32")
KEYS = np.arange(6, dtype="uint32").reshape(3, 2)


def predict(x, steps):
    return jnp.tanh(x) * (1 + steps[:, None, None].astype("float32") / 50)


@pytest.mark.parametrize("noise", [0, 0.5, 1])
@pytest.mark.parametrize("first", [50, 8])
def test_the_scan_equals_a_plain_loop(noise, first):
    def fresh(draw):
        keys = (jax.random.fold_in(key, draw) for key in KEYS)
        return noise * np.stack([jax.random.normal(key, (2, 20)) for key in keys])

    beta = np.linspace(1e-4, 0.01, 50)
    kept = np.cumprod(1 - beta)
    x = np.sqrt(kept[first - 1]) * WINDOWS + np.sqrt(1 - kept[first - 1]) * fresh(50)
    for t in reversed(range(first)):
        x = (x - beta[t] / np.sqrt(1 - kept[t]) * predict(x, np.full(3, t))) / np.sqrt(1 - beta[t])
        if t:
            x += np.sqrt(beta[t] * (1 - kept[t - 1]) / (1 - kept[t])) * fresh(t)
    settings = Settings(inference_noise=noise, reverse_steps=first)
    with jax.numpy_rank_promotion("raise"):
        np.testing.assert_allclose(reconstruct(predict, WINDOWS, KEYS, settings), x, atol=1e-5)


@pytest.mark.parametrize("changes", [{}, {"lambda": 8}, {"reverse_evaluations": 4}, {"T": 1}])
def test_a_denoiser_that_returns_zero_gives_the_input_back(changes):
    filtered = reconstruct(lambda x, _: 0 * x, WINDOWS, KEYS, Settings().replace(**changes))
    np.testing.assert_allclose(filtered, WINDOWS, atol=1e-5)


@pytest.mark.parametrize("ratio", [0, 0.3, 1])
def test_noise_is_gaussian_under_a_bernoulli_mask(ratio):
    steps, noise, mask = draw_corruption(KEYS[0], (2000, 1, 100), Settings(noise_ratio=ratio))
    assert mask.mean() == pytest.approx(ratio, abs=0.01)
    assert not np.asarray(noise)[~np.asarray(mask)].any()
    assert (noise**2).mean() == pytest.approx(ratio, abs=0.02)
    assert set(np.asarray(steps)) == set(range(50))


@pytest.mark.parametrize(("weight", "expected"), [(0.5, 2.0), (1, 3.0), (0, 1.0)])
def test_the_loss_weighs_noised_against_untouched_elements(weight, expected):
    mask = np.broadcast_to(np.arange(20) % 2 == 0, WINDOWS.shape)
    corruption = Corruption(np.zeros(3, int), 4.0 * mask, mask)
    loss = denoising_loss(lambda x, _: 1 + 0 * x, WINDOWS, corruption, Settings(loss_weight=weight))
    assert loss == pytest.approx(expected)
