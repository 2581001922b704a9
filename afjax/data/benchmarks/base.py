"""What every benchmark describes about itself."""

import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast

from afjax.data.series import Series, SeriesSource

File = Path | zipfile.Path


def folder_of(file: File) -> File:
    """Its parent, which for a member of an archive lies in that archive."""
    return cast(File, file.parent)


@dataclass(frozen=True)
class Download:
    """An official file. A mirror serves it at its own address followed by `path`."""

    address: str
    path: str
    sha256: str | None


@dataclass(frozen=True)
class Benchmark:
    """A public benchmark. Folders and downloaded archives go through the same two functions."""

    name: str
    credit: str
    layout: str
    """The files that a user needs to have."""
    series_name: Callable[[File], str | None]
    """The name of the series whose main file this is, or None for any other file."""
    read: Callable[[str, File], Series]
    """Reads a series, given its name and main file."""
    downloads: tuple[Download, ...] = ()
    by_hand: str = ""
    """How to get the files, if there is nothing to download."""
    contains_yahoo: bool = False


def series_among(benchmark: Benchmark, files: Iterable[File]) -> list[SeriesSource]:
    """The benchmark's series in these files. The first copy of a series counts."""
    found: dict[str, SeriesSource] = {}
    for file in files:
        if name := benchmark.series_name(file):
            found.setdefault(name, SeriesSource(name, partial(benchmark.read, name, file)))
    return list(found.values())


TSB_UAD_ARCHIVE = Download(
    "https://www.thedatum.org/datasets",
    "TSB-UAD-Public.zip",
    "ff4aa83a5a111835d410d962152e8dbebcda1039b778bae45b6b9c3f46dd49a1",
)
