"""`experiments.run` and `experiments.report`, in this process."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import TINY, TINY_PAPER, flags, raw_scores, results, write_ucr, write_yahoo

from afjax import AnomalyFilter
from afjax.data import find_series
from experiments import report
from experiments.methods import ABLATIONS
from experiments.run import main
from experiments.sweep.folder import FORMAT_VERSION, Shard, SweepFolder

SMALL = ["--preset=fast", *flags(TINY)]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for number in (1, 2, 3):
        write_ucr(tmp_path / "data", number, train=300 + 100 * number)

    def run(*arguments, status=0):
        assert main(["--dataset=ucr", "--data-dir=data", "--output=out", *arguments]) == status
        return capsys.readouterr()

    return run


def test_the_main_job_stores_metrics_scores_settings_and_models(run):
    out, _ = run(*SMALL, "--seeds=0,1")
    table = results(Path("out"))
    assert (len(table), set(table["status"]), table["accuracy"].min()) == (6, {"ok"}, 1)
    assert "anomalyfilter (paper)" in out
    assert "preset fast, not paper; 3 series" in out
    assert json.loads(Path("out/sweep.json").read_text())["settings"]["window"] == 32
    assert "jax" in json.loads(next(Path("out/runs").iterdir()).read_text())["versions"]
    series = find_series("ucr", "data")[0].load()
    scores = AnomalyFilter.load(f"out/models/base/seed1/{series.name}").decision_function(
        series.test
    )
    assert np.array_equal(scores, np.load(f"out/scores/anomalyfilter/seed1/{series.name}.npy"))


def test_paper_on_a_cpu_says_how_long_and_names_fast(run):
    _, err = run(*flags(TINY_PAPER), "--max-steps=5", "--series=1")
    assert "will take up to about" in err
    assert "--preset=fast" in err
    assert results(Path("out"))["steps"].tolist() == [5]


def test_finished_series_are_not_run_again_and_differences_are_refused(run, monkeypatch):
    run(*SMALL, "--series=1,2")
    first = results(Path("out"))
    assert "2 results are already" in run(*SMALL).err
    pd.testing.assert_frame_equal(results(Path("out"))[:2], first)
    monkeypatch.delattr("experiments.sweep.filters.make_job")
    run(*SMALL, "--method=ddpm_mask", "--sweep=lambda=8")
    assert "noise_ratio is 0.5 there and 0.3 here" in run(*SMALL, "--set=p=0.3", status=2).err
    path = next(Path("data").glob("002*"))
    path.write_text("1.0\n" + path.read_text())
    assert "002_UCR_Anomaly_wave_500_651_651 has changed" in run(*SMALL, status=2).err


def test_a_failing_series_is_recorded_and_the_rest_finish(run):
    write_ucr(Path("data"), 4).write_text("1.5 oops")
    write_ucr(Path("data"), 5, train=10)
    run(*SMALL, status=1)
    table = results(Path("out"))
    assert table["status"].tolist() == ["ok"] * 3 + ["failed"] * 2
    assert "damaged" in table["reason"][3]
    assert "too short" in table["reason"][4]
    assert table["vus_pr"][3:].isna().all()
    run(*SMALL, "--series=1,2", "--set=learning_rate=1e6", "--output=diverged", status=1)
    assert results(Path("diverged"))["reason"].str.contains("diverged").all()


def test_shards_end_in_one_table_and_a_held_folder_is_refused(run):
    run("--method=random", "--shard=1/2")
    folder = SweepFolder(Path("out"))
    with folder.claimed(Shard(1, 2), folder.identity(), {"started": "now"}):
        assert "Another run" in run("--method=random", status=2).err
        assert "Another run" in run("--method=random", "--shard=1/2", status=2).err
        run("--method=random", "--shard=0/2")
    run("--method=random", "--output=whole")
    assert results(Path("out"))["vus_pr"].tolist() == results(Path("whole"))["vus_pr"].tolist()


def test_both_yahoo_layouts_give_equal_results(run):
    for layout in ("webscope", "tsb_uad"):
        for number in (1, 2, 3):
            write_yahoo(Path(layout), layout, number, has_anomaly=number != 3)
        run(*SMALL, "--dataset=yahoo_real", f"--data-dir={layout}", f"--output={layout}/out")
    one, other = (results(Path(layout, "out")) for layout in ("webscope", "tsb_uad"))
    assert one["status"].tolist() == ["ok", "ok", "skipped"]
    assert one["vus_pr"].equals(other["vus_pr"])
    assert one["accuracy"].min() == 1


def test_other_detectors_and_score_files(run):
    run("--method=baselines,pyod.models.hbos:HBOS,sklearn.ensemble:IsolationForest")
    shutil.copytree("out/scores/difference/seed0", "mine")
    path = next(Path("mine").iterdir())
    pd.DataFrame({"row": range(300), "score": np.load(path)}).to_csv(
        path.with_suffix(".csv"), index=False
    )
    path.unlink()
    run("--scores=mine")
    means = results(Path("out")).groupby("method")["auc_roc"].mean()
    assert means["mine"] == means["difference"]
    assert means.drop(["random", "iforest", "ocsvm"]).min() > 0.8
    np.save(path, np.ones(7))
    run("--scores=mine", status=1)
    assert "7 scores, but the test part has 300" in results(Path("out"))["reason"].dropna().item()


def test_the_whole_study_and_its_report(run, capsys):
    run(*SMALL, "--method=ablation,random", "--series=1,2")
    run(*SMALL)
    run(*SMALL, "--sweep=e=0,1")
    assert len(list(Path("out/models").iterdir())) == 4
    scores = [s for name, s in raw_scores(Path("out")).items() if "001" in name and "@" not in name]
    assert len({s.tobytes() for s in scores}) == len(ABLATIONS) + 1

    assert report.main(["out", "--output=report"]) == 0
    out = capsys.readouterr().out
    table = results(Path("out")).query("method == 'anomalyfilter' and variant.isna()")
    assert f"| anomalyfilter (fast) | {table['vus_roc'][:2].mean():.3f} |" in out
    assert "ucr: 2 of 3 series" in out
    assert "| BeatGAN (published) | 0.746 | 0.205 |" in out
    assert r"ddpm\_mask (fast) &" in Path("report/ablation.tex").read_text()
    figures = {path.stem.split("_ucr")[0] for path in Path("report").glob("*.png")}
    assert figures == {"critical_difference", "sensitivity_inference_noise", "time", "case"}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_every_released_sweep_folder_resumes(run, version):
    """It was stopped with one series finished and one half trained."""
    shutil.copytree(Path(__file__).parent.parent / "stored" / f"sweep_v{version}", "stored")
    arguments = json.loads(next(Path("stored/out/runs").iterdir()).read_text())["arguments"]
    _, err = run(*arguments, "--data-dir=stored/data", "--output=stored/out")
    assert "1 results are already" in err
    assert "Resuming" in err
    assert results(Path("stored/out"))["accuracy"].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("--dataset=urc", "Unknown dataset"),
        ("--series=999", "No series '999'"),
        ("--set=lambda=60", "Lower lambda"),
        ("--set=widow=5", "Unknown setting"),
        ("--method=ddmp", "Did you mean ddpm"),
        ("--method=absent.module:Detector", "Cannot import"),
        ("--method=pathlib:Path", "has no `fit`"),
        ("--sweep=window", "Give values"),
        ("--data-dir=absent", "Get https"),
    ],
)
def test_bad_input_names_the_fix_and_writes_nothing(run, argument, message):
    assert message in run(argument, status=2).err
    assert not Path("out").exists()
