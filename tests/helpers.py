"""Small series, small settings and benchmark files for the tests."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parent.parent
TINY = {"blocks": 1, "channels": 8, "window": 32, "optimizer": "adamw", "steps": 150}
TINY_PAPER = {"blocks": 1, "channels": 8, "heads": 2, "window": 16, "batch_size": 50, "T": 10}


def flags(settings):
    return [f"--set={name}={value}" for name, value in settings.items()]


def wave(rows, seed=0, variables=None, noise=0.05, period=50):
    phase = 2 * np.pi * np.arange(rows)[:, None] / period + np.arange(variables or 1)
    values = np.sin(phase) + np.random.default_rng(seed).normal(0, noise, phase.shape)
    return values if variables else values[:, 0]


def spiked(rows, at, seed=1, **options):
    values = wave(rows, seed, **options)
    values[at] += 3
    return values


def train_filter(train, objective, key):
    """One series' filter, and the steps and seconds that it took."""
    from afjax.training.job import make_job, program_for
    from afjax.training.queue import LaneQueue

    ended = []
    LaneQueue(lambda rows: make_job(rows, objective, key)).train(
        [(program_for(objective, len(train)), train)],
        lambda run: ended.append((run.filter(), run.costs)),
    )
    return ended[0]


def write_ucr(folder, number, train=400, test=300):
    folder.mkdir(parents=True, exist_ok=True)
    at = train + test // 2
    path = folder / f"{number:03d}_UCR_Anomaly_wave_{train}_{at + 1}_{at + 1}.txt"
    np.savetxt(path, spiked(train + test, at, number), "  %.7e", newline="\r\n")
    return path


def write_yahoo(folder, layout, number, has_anomaly=True):
    values, labels = spiked(600, 500, number), (np.arange(600) == 500) * has_anomaly * 1
    if layout == "webscope":
        path = folder / "A1Benchmark" / f"real_{number}.csv"
        table = pd.DataFrame({"timestamp": range(1, 601), "value": values, "is_anomaly": labels})
    else:
        path = folder / "YAHOO" / f"Yahoo_A1real_{number}_data.out"
        table = pd.DataFrame({"value": values, "label": labels})
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, header=layout == "webscope")


def start(module, *arguments, devices=None, **options):
    """A command in its own process."""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    if devices:
        environment["JAX_NUM_CPU_DEVICES"] = str(devices)
    command = [sys.executable, "-m", module, *map(str, arguments)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, env=environment, **pipes, **options)


def finish(process, status=0, stdin=None):
    out, err = process.communicate(stdin, timeout=300)
    assert process.returncode == status, err
    assert "Traceback" not in err
    return out, err


def results(folder):
    return pd.read_csv(folder / "results.csv")


def raw_scores(folder):
    paths = sorted((folder / "scores").rglob("*.npy"))
    return {str(path.relative_to(folder)): np.load(path) for path in paths}


def years_of_load(start, stop):
    """Hourly load with a daily and a yearly cycle, which halves on Christmas Day; and its mean."""
    times = pd.date_range(start, stop, freq="h", inclusive="left", name="time")
    normal = (1000 + 300 * np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)) * (
        1 - 0.2 * np.cos(2 * np.pi * times.hour.to_numpy() / 24)
    )
    normal *= np.where((times.month == 12) & (times.day == 25), 0.5, 1)
    noise = np.random.default_rng(times[0].year).normal(1, 0.02, len(times))
    return pd.DataFrame({"load": (normal * noise).round()}, times), normal


def driven_load(start, rows, seed):
    """A load that follows the heat and the mode, beside a meter; and the load's mean."""
    times = pd.date_range(start, periods=rows, freq="5min", name="time")
    rng = np.random.default_rng(seed)
    year = np.cos(2 * np.pi * times.day_of_year.to_numpy() / 365.25)
    day = np.cos(2 * np.pi * times.hour.to_numpy() / 24)
    weather = np.convolve(rng.normal(size=rows + 47), np.full(48, 0.5), "valid")
    heat = (12 - 12 * year - 4 * day + weather).round(1)
    mode = np.where(np.arange(rows) // 60 % 5 == 0, "sale", "usual")
    normal = (500 + 0.8 * (heat - 15) ** 2 - 80 * day) * np.where(mode == "sale", 1.3, 1)
    load = (normal * rng.normal(1, 0.01, rows)).round()
    meter = rng.poisson(200 - 80 * day - 60 * year).cumsum().astype(float)
    return pd.DataFrame({"load": load, "meter": meter, "heat": heat, "mode": mode}, times), normal
