"""`python -m experiments.report`: the paper's tables and figures, from result folders."""

import argparse
import itertools
from collections.abc import Sequence
from pathlib import Path

from afjax import files
from afjax.runtime import run_command, tell
from experiments.report import figures
from experiments.report.results import load_results
from experiments.report.tables import LAYOUTS, make_table

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="python -m experiments.report",
        description="Write the paper's tables (Markdown and LaTeX) and figures from result "
        "folders. Methods are compared only on the series that all of them finished.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("folders", nargs="+", type=Path, metavar="DIR", help="an --output of experiments.run")
    add("--output", type=Path, metavar="DIR", help="default: report, inside the first folder")
    add("--cases", metavar="A,B", help="series to plot, by name or number (default: two a dataset)")
    add(
        "--format",
        choices=("png", "pdf", "svg"),
        default="png",
        help="of the figures (default: png)",
    )
    options = parser.parse_args(argv)
    return run_command(lambda: _report(options))


def _report(options: argparse.Namespace) -> int:
    results = load_results(options.folders)
    output = options.output or options.folders[0] / "report"
    sections = ["# Results\n"]
    for name, layout in LAYOUTS.items():
        if table := make_table(results, layout):
            sections.append(table.markdown())
            files.write_text(output / f"{name}.md", table.markdown())
            files.write_text(output / f"{name}.tex", table.latex())
    tables = "\n".join(sections)
    for name, figure in itertools.chain(
        figures.critical_difference(results),
        figures.sensitivity_curves(results),
        figures.time_against_size(results),
        figures.case_plots(results, options.cases and options.cases.split(",")),
    ):
        with files.atomic_writer(output / f"{name}.{options.format}") as stream:
            figure.savefig(stream, format=options.format, dpi=130)
        sections.append(f"![{name}]({name}.{options.format})\n")
    files.write_text(output / "report.md", "\n".join(sections))
    print(tables)
    tell(f"Tables and figures are in {output}; report.md shows them all.")
    return 0
