"""A tiny pretraining, and the generator behind it."""

import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT

from afjax.errors import StorageError
from afjax.full.measures.views import EARLY, WHOLE
from afjax.full.network.weights import fingerprint, read_weights
from afjax.storage import packing, snapshot
from experiments.pretrain import command, sources, training
from experiments.pretrain.batches import Sampler
from experiments.pretrain.example import FAULT, NORMAL


def test_a_pretraining_learns_and_goes_on_after_a_stop(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(training, "_CHECKPOINT_STEPS", 12)
    monkeypatch.setattr(sources, "GENERATED", dict([*sources.GENERATED.items()][:3:2]))
    arguments = [f"--work={tmp_path}", "--steps=24", "--scale=0.002"]
    write = command.write_weights

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "write_weights", stop)
    assert command.main(arguments) == 130
    monkeypatch.setattr(command, "write_weights", write)
    assert command.main(arguments) == 0
    told = capsys.readouterr().err
    losses = [float(part.split()[0]) for part in told.split("losses ")[1:]]
    assert "Going on from step 12" in told
    assert (losses[1] < losses[0], losses[3] < losses[2]) == (True, True)
    cards = json.loads((tmp_path / "all" / "card.json").read_text())
    for name in ("whole", "early"):
        weights = read_weights((tmp_path / "all" / f"{name}.npz").read_bytes())
        assert (cards[name]["fingerprint"], cards[name]["trained_on"]) == (fingerprint(weights), {})
    with pytest.raises(StorageError, match="other steps"):
        training.train(SimpleNamespace(view=WHOLE), tmp_path / "checkpoint-all", 30, 0, print)


@pytest.mark.parametrize("source", sources.GENERATED)
def test_a_seed_decides_the_series_and_labels_mark_what_was_changed(source):
    generate, moves = sources.GENERATED[source], []
    for seed in range(6):
        example, again = (generate(np.random.default_rng(seed)) for _ in range(2))
        np.testing.assert_array_equal(example.values, again.values)
        sizes = np.nan_to_num(np.abs(example.values - example.restored))
        sizes /= sizes.mean(axis=0) + 1e-9
        is_fault = (example.labels > NORMAL) & (example.labels < FAULT)
        moves += (
            [sizes[is_fault].mean() / (sizes[~is_fault].mean() + 1e-9)] if is_fault.any() else []
        )
    factors = np.maximum(moves, np.divide(1, moves))  # A quiet fault moves less than normal rows.
    assert not moves if source in ("long_and_healthy", "restless") else np.median(factors) > 2


@pytest.mark.parametrize(("version", "view"), [(1, WHOLE), (2, EARLY)], ids=["1", "2"])
def test_a_stored_checkpoint_goes_on(tmp_path, capsys, version, view):
    folder = shutil.copytree(
        ROOT / "tests" / "stored" / f"pretraining_v{version}", tmp_path / "old"
    )
    stored = packing.unpack(*_layout_and_arrays(folder))
    sources.build(shard := sources.CorpusShard("one_variable", 0, 4), tmp_path, None, 0, ())
    training.train(Sampler(sources.load([shard], tmp_path, view, ()), view), folder, 3, 0, id)
    assert "Going on from step 1" in capsys.readouterr().err
    name = next(name for name in stored if name.startswith("0-network-embed-kernel"))
    # The summaries come first in both formats, and the fact that a row is present last.
    before, after = stored[name], packing.unpack(*_layout_and_arrays(folder))[name]
    np.testing.assert_allclose(after[np.r_[:7, -1]], before[np.r_[:7, -1]], atol=0.02)
    assert after.shape[0] == view.channels


def _layout_and_arrays(folder):
    manifest, arrays = snapshot.read(folder, "afjax pretraining", training.FORMAT_VERSION)
    return manifest["state"], arrays
