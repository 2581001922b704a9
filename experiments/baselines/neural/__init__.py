"""The paper's neural baselines, as objectives of the one engine. docs/baselines.md has each."""

from collections.abc import Mapping

from afjax.config import Settings
from experiments.baselines.neural.anomaly_transformer import AnomalyTransformer
from experiments.baselines.neural.base import NeuralBaseline
from experiments.baselines.neural.beatgan import BeatGan
from experiments.baselines.neural.d3r import D3r
from experiments.baselines.neural.diffad import DiffAd
from experiments.baselines.neural.imdiffusion import ImDiffusion
from experiments.baselines.neural.lstm_vae import LstmVae
from experiments.baselines.neural.tranad import TranAd
from experiments.baselines.neural.usad import Usad

NEURAL: Mapping[str, type[NeuralBaseline]] = {
    "lstm_vae": LstmVae,
    "beatgan": BeatGan,
    "usad": Usad,
    "anomaly_transformer": AnomalyTransformer,
    "tranad": TranAd,
    "imdiffusion": ImDiffusion,
    "diffad": DiffAd,
    "d3r": D3r,
}

_SHARED_SETTINGS = (
    "window",
    "scaling",
    "train_stride",
    "validation_fraction",
    "batch_size",
    "max_epochs",
    "patience",
    "steps",
    "max_steps",
    "overlap",
    "smoothing",
)


def objective_for(name: str, settings: Settings, variables: int, reduced: bool) -> NeuralBaseline:
    """A baseline at its published or its reduced size.

    `settings` are the `paper` preset's, with a user's changes. Those of the filter's own network,
    noise and optimiser are dropped, so that a study of them trains no baseline twice.
    """
    shared = Settings(**{setting: getattr(settings, setting) for setting in _SHARED_SETTINGS})
    published = NEURAL[name](shared, variables).published()
    return published.reduced() if reduced else published
