import numpy as np
import pytest

from afjax import AfjaxError, Settings
from afjax.config import parse_setting


def test_the_papers_symbols_name_settings():
    settings = Settings.from_preset("paper", p=0.3, c=0.7, e=1, T=20, **{"lambda": np.int64(8)})
    assert (settings.noise_ratio, settings.loss_weight, settings.inference_noise) == (0.3, 0.7, 1)
    assert (settings.diffusion_steps, settings.reverse_steps) == (20, 8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"windwo": 5}, "Did you mean window"),
        ({"lambda": 51}, "Lower lambda or raise T"),
        ({"channels": 30}, "divisible by heads"),
        ({"p": 1.5}, "from 0 to 1"),
        ({"window": 12.5}, "whole number"),
        ({"learning_rate": float("nan")}, "finite"),
        ({"scaling": "zscore"}, "one of minmax"),
        ({"beta_start": 0.5}, "exceeds beta_end"),
    ],
)
def test_impossible_settings_name_the_fix(changes, message):
    with pytest.raises(AfjaxError, match=message):
        Settings.from_preset("paper", **changes)


def test_command_line_values_get_their_types():
    parsed = dict(map(parse_setting, ["p=0.3", "overlap=True", "patience=none", "scaling=none"]))
    assert parsed == {"noise_ratio": 0.3, "overlap": True, "patience": None, "scaling": "none"}


def test_only_inference_settings_share_a_training():
    base = Settings()
    assert base.replace(e=1, reverse_steps=8).for_training() == base.for_training()
    assert base.replace(p=1).for_training() != base.for_training()
