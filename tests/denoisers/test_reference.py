"""The paper's denoiser, loss and reverse process against the authors' PyTorch network."""

import os
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from afjax.config import Settings
from afjax.denoisers.designs import Transformer
from afjax.diffusion.forward import Corruption, denoising_loss
from afjax.diffusion.reverse import reconstruct
from experiments.speed.torch_names import weights_from_torch

SETTINGS = Settings(blocks=2, channels=16, heads=4, window=24)


@pytest.fixture(params=["univariate", "multivariate"])
def case(request, monkeypatch):
    folder = os.environ.get("AFJAX_REFERENCE_DIR")
    if not folder:
        pytest.skip("AFJAX_REFERENCE_DIR does not name the folder of reference outputs")
    reference = dict(np.load(Path(folder, f"denoiser_{request.param}.npz")))
    monkeypatch.setattr(Transformer, "step_features", lambda *_: reference["step_table"])
    state = {name[2:]: array for name, array in reference.items() if name.startswith("w/")}
    batch, variables, _ = reference["x"].shape
    weights = weights_from_torch(state, reference["variable_embedding"], SETTINGS.blocks)
    denoiser = Transformer().bind(SETTINGS, variables, jax.tree.map(jnp.asarray, weights))
    tracks = np.tile(np.arange(variables), (batch, 1))
    return reference, jax.jit(lambda x, steps: denoiser(x, steps, tracks, denoiser.tables()))


def test_forward_pass(case):
    reference, predict = case
    predicted = predict(reference["x"], reference["t"])
    np.testing.assert_allclose(predicted, reference["predicted_noise"], atol=1e-4)


def test_loss(case):
    reference, predict = case
    corruption = Corruption(reference["t"], reference["noise"], reference["noise"] != 0)
    loss = denoising_loss(predict, reference["x"], corruption, SETTINGS)
    np.testing.assert_allclose(loss, reference["loss"], atol=1e-4)


@pytest.mark.parametrize("steps", [50, 8])
def test_reverse_process(case, steps):
    reference, predict = case
    keys = np.zeros((len(reference["x"]), 2), np.uint32)
    filtered = reconstruct(predict, reference["x"], keys, SETTINGS.replace(reverse_steps=steps))
    np.testing.assert_allclose(filtered, reference[f"reconstruction_{steps}"], atol=1e-4)
