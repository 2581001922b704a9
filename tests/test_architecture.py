"""The table in docs/architecture.md is the truth about imports."""

import re

from helpers import ROOT


def test_a_layer_imports_only_from_the_layers_above_it():
    rows = re.findall(
        r"^\| (`.*?) \|", (ROOT / "docs" / "architecture.md").read_text("utf-8"), re.MULTILINE
    )
    layers = [
        [
            name.strip("/").removesuffix(".py").replace("/", ".")
            for name in re.findall("`(.*?)`", row)
        ]
        for row in rows
    ]

    def layer_of(module):
        (place,) = [
            i
            for i, names in enumerate(layers)
            if any(f"{module}.".startswith(f"{n}.") for n in names)
        ]
        return place

    for path in [*ROOT.glob("afjax/**/*.py"), *ROOT.glob("experiments/**/*.py")]:
        if path.parent.name == "afjax" and path.stem.startswith("_"):
            continue
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        imported = re.findall(
            r"^from ((?:afjax|experiments)\.[a-z][\w.]*) import",
            path.read_text("utf-8"),
            re.MULTILINE,
        )
        assert [name for name in imported if layer_of(name) > layer_of(module)] == [], module


def test_pmap_lives_in_one_module():
    users = [
        path.name for path in ROOT.glob("[ae]*/**/*.py") if "jax.pmap(" in path.read_text("utf-8")
    ]
    assert users == ["devices.py"]
