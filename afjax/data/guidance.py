"""What to tell someone who does not have a benchmark's files."""

from afjax.data.benchmarks import yahoo
from afjax.data.benchmarks.base import Benchmark
from afjax.errors import DataError


class MissingDataError(DataError):
    """Its `lines` suit a terminal better than its one-line message."""

    def __init__(self, *lines: str) -> None:
        super().__init__(" ".join(lines))
        self.lines = lines


def how_to_get(benchmark: Benchmark) -> str:
    """What to fetch and where to put it."""
    place = f"give --data-dir a folder with {benchmark.layout} somewhere below it."
    if not benchmark.downloads:
        return f"{benchmark.by_hand}. Then {place}"
    first = benchmark.downloads[0]
    terms = (
        f" That archive contains Yahoo's data. {yahoo.TERMS}" if benchmark.contains_yahoo else ""
    )
    others = " and the files like it" if len(benchmark.downloads) > 1 else ", unpack it"
    return (
        f"Get {first.address}/{first.path}{others}, and {place} Without --data-dir it is "
        f"downloaded.{terms}"
    )


def not_found(benchmark: Benchmark, problem: str) -> MissingDataError:
    """`problem` says where the files were looked for."""
    if benchmark.name.startswith("yahoo"):
        return MissingDataError(problem, *_ways_to_yahoo(benchmark))
    return MissingDataError(problem, how_to_get(benchmark))


def terms_not_accepted(benchmark: Benchmark) -> MissingDataError:
    """For a download that contains Yahoo's data."""
    if benchmark.name.startswith("yahoo"):
        return not_found(benchmark, f"No {benchmark.name} files were given.")
    return MissingDataError(
        f"The {benchmark.name} archive also contains Yahoo's data.",
        yahoo.TERMS,
        "If you have agreed to those terms, give --accept-terms (accept_terms=True in Python).",
        f"If you have the files already, give --data-dir a folder with {benchmark.layout}.",
    )


def _ways_to_yahoo(benchmark: Benchmark) -> list[str]:
    return [
        f"Get them: {yahoo.TERMS}",
        f"Put them: {benchmark.layout}, anywhere below data/. Then add --data-dir=data.",
        "Or, with that agreement, let --accept-terms (and no --data-dir) fetch TSB-UAD's copy.",
        "Meanwhile: python -m experiments.run --dataset=synthetic --preset=fast needs no files, "
        "and --dataset=ucr downloads its own.",
    ]
