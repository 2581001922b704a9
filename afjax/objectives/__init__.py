"""What the engine can train. `base.py` has the contract."""

from collections.abc import Mapping

from afjax.config import Settings
from afjax.denoisers import DENOISERS
from afjax.objectives.autoencoder import DenoisingAutoencoder
from afjax.objectives.denoising import Denoising
from afjax.objectives.selective import SelectiveDenoising

OBJECTIVES: Mapping[str, type[Denoising]] = {
    "noise": SelectiveDenoising,
    "signal": DenoisingAutoencoder,
}
"""By the setting `objective`."""


def objective_for(settings: Settings, variables: int) -> Denoising:
    """What these settings ask for, with today's numbers. A saved model has its own."""
    return OBJECTIVES[settings.objective](settings, variables, DENOISERS[settings.denoiser])
