"""Sweeps in real processes: other device counts, two hosts, signals and a full disk."""

import os
import random
import signal
import socket
import time

import numpy as np
import pytest
from helpers import TINY, finish, flags, raw_scores, results, start, write_ucr

from experiments.run import main

# AFJAX_KILLS=20 runs the long form.
KILLS = int(os.environ.get("AFJAX_KILLS", "2"))


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data")
    for number in range(1, 6):
        write_ucr(folder, number, train=200 + 100 * number)
    return folder


def arguments(data, output, steps=150):
    # Epochs end the shorter series sooner, so lanes are refilled at different times.
    settings = TINY | {"steps": steps, "max_epochs": max(1, steps // 150)}
    return [
        "--dataset=ucr",
        f"--data-dir={data}",
        f"--output={output}",
        "--preset=fast",
        *flags(settings),
    ]


def unbroken(data, steps):
    output = data.parent / f"unbroken-{data.name}-{steps}"
    assert main(arguments(data, output, steps)) == 0
    return raw_scores(output)


def assert_close(found, expected):
    assert found.keys() == expected.keys()
    for name, scores in expected.items():
        np.testing.assert_allclose(found[name], scores, rtol=0.02)
        assert found[name].argmax() == 150


def assert_identical(found, expected):
    assert found.keys() == expected.keys()
    assert all(np.array_equal(found[name], expected[name]) for name in expected)


def wait_for_new_checkpoint(output, process, pattern="afjax.json"):
    began = time.time()
    while process.poll() is None:
        try:
            if any(p.stat().st_mtime > began for p in output.glob(f"checkpoints/*/*/*/{pattern}")):
                return
        except FileNotFoundError:
            continue
        time.sleep(0.005)
    pytest.fail(f"The run ended before it could be stopped: {process.communicate()[1]}")


@pytest.mark.parametrize(("devices", "lanes"), [(1, 2), (4, 1)])
def test_devices_and_lanes_do_not_change_results(data, tmp_path, devices, lanes):
    finish(
        start("experiments.run", *arguments(data, tmp_path), f"--lanes={lanes}", devices=devices)
    )
    assert_close(raw_scores(tmp_path), unbroken(data, 150))


def test_two_hosts_without_a_shared_disk_end_in_one_table(data, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        cluster = [f"--coordinator=127.0.0.1:{probe.getsockname()[1]}", "--num-processes=2"]
    outputs = [tmp_path / "0", tmp_path / "1"]
    hosts = [
        start("experiments.run", *arguments(data, o), *cluster, f"--process-id={o.name}")
        for o in outputs
    ]
    for host in hosts:
        finish(host)
    assert results(outputs[0]).equals(results(outputs[1]))
    assert results(outputs[0])["status"].tolist() == ["ok"] * 5
    assert_close(raw_scores(outputs[0]) | raw_scores(outputs[1]), unbroken(data, 150))


def test_kills_and_signals_lose_nothing(data, tmp_path):
    steps = 1500 * (KILLS + 2)
    command = [*arguments(data, tmp_path, steps), "--checkpoint-seconds=0"]
    for kill in range(KILLS):
        process = start("experiments.run", *command)
        # Every other kill lands while Orbax is writing.
        wait_for_new_checkpoint(tmp_path, process, "arrays-*tmp*" if kill % 2 else "afjax.json")
        time.sleep(0 if kill % 2 else random.Random(kill).uniform(0, 0.5))
        process.kill()
        process.communicate()
    for number in (signal.SIGINT, signal.SIGTERM):
        process = start("experiments.run", *command)
        wait_for_new_checkpoint(tmp_path, process)
        process.send_signal(number)
        assert "same command to resume" in finish(process, 128 + number)[1]
    assert "Resuming" in finish(start("experiments.run", *command))[1]
    assert_identical(raw_scores(tmp_path), unbroken(data, steps))
    assert not list(tmp_path.glob("checkpoints/*/*/*"))


def test_a_full_disk_ends_cleanly_and_can_be_resumed(data, tmp_path, monkeypatch, capsys):
    real, room = os.fsync, iter(range(14))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(28, "No space left on device")
        real(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        assert main(arguments(data, tmp_path)) == 2
    assert "No space left on device. Free some space" in capsys.readouterr().err
    assert main(arguments(data, tmp_path)) == 0
    assert_identical(raw_scores(tmp_path), unbroken(data, 150))
