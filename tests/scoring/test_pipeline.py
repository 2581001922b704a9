"""The stored form of a pipeline."""

import dataclasses
import json
import subprocess
import sys

import pytest
from helpers import ROOT

from afjax import Settings
from afjax.data.stage import Stage
from afjax.filter.pipeline import pipeline_for
from afjax.storage.pipeline import describe_pipeline, read_pipeline

STORED = ROOT / "tests" / "stored" / "model_v2"


def stored_recipe(preset):
    return json.loads((STORED / preset / "afjax.json").read_text())["recipe"]


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_a_recipe_comes_back_whole_and_is_still_that_of_the_release(preset):
    pipeline = pipeline_for(Settings.from_preset(preset))
    assert read_pipeline(json.loads(json.dumps(describe_pipeline(pipeline)))) == pipeline
    assert read_pipeline(stored_recipe(preset)) == pipeline


@pytest.mark.parametrize(("preset", "name"), [("full", "Flat"), ("fast", "Joining")])
def test_a_users_class_of_the_same_name_does_not_take_over_a_stored_stage(preset, name):
    def stage_of(pipeline):
        return pipeline.evidence["flat"] if name == "Flat" else pipeline.joining

    ours = type(stage_of(read_pipeline(stored_recipe(preset))))
    theirs = [type(name, (base,), {}) for base in (Stage, ours)]
    assert set(theirs) <= {*Stage.__subclasses__(), *ours.__subclasses__()}
    assert type(stage_of(read_pipeline(stored_recipe(preset)))) is ours


def test_a_stage_that_is_not_in_the_table_is_not_stored_under_anothers_name():
    pipeline = pipeline_for(Settings.from_preset("fast"))
    theirs = type("Joining", (type(pipeline.joining),), {})
    with pytest.raises(KeyError, match="Joining"):
        describe_pipeline(dataclasses.replace(pipeline, joining=theirs()))


@pytest.mark.parametrize("change", [{"step": "Unheard"}, {"unheard": 1}])
def test_an_unknown_stage_or_field_is_refused(change):
    description = stored_recipe("fast")
    description["joining"] |= change
    with pytest.raises((KeyError, TypeError), match="nheard"):
        read_pipeline(description)


def test_legacy_code_is_imported_only_when_an_old_model_is_opened():
    program = """if True:
        import sys
        from afjax import AnomalyFilter
        for folder in sys.argv[1:]:
            AnomalyFilter.load(folder)
            print("afjax.storage.legacy" in sys.modules)
    """
    command = [sys.executable, "-c", program, STORED / "fast", STORED / "full"]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["False", "True"]
