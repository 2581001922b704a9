"""tensorflow-datasets builders over the benchmarks' parsers. They need no TensorFlow.

Importing this module registers `afjax_<dataset>`, each with one split, `series`:

    import afjax.data.tfds, tensorflow_datasets as tfds
    source = tfds.data_source("afjax_ucr", split="series")
"""

import contextlib
import functools
import hashlib
import os
import sys
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import tensorflow_datasets as tfds
from filelock import FileLock

from afjax import files
from afjax.data.benchmarks import yahoo
from afjax.data.benchmarks.base import Benchmark, File
from afjax.data.catalog import BENCHMARKS, how_to_get, series_among
from afjax.data.download import fetch
from afjax.data.series import Series, SeriesSource
from afjax.errors import DataError

SPLIT = "series"


class _Builder(tfds.core.GeneratorBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
    """An example is one series: `name`, `train`, `test` and the test rows' `labels`."""

    VERSION = tfds.core.Version("1.0.0")
    benchmark: ClassVar[Benchmark]

    def __init__(
        self,
        *,
        accept_terms: bool = False,
        mirror: str | None = None,
        sha256: str | None = None,
        data_dir: str | os.PathLike[str] | None = None,
        file_format: Any = None,
        **options: Any,
    ) -> None:
        self._accept_terms, self._mirror, self._sha256 = accept_terms, mirror, sha256
        official = self.benchmark.downloads[0].sha256
        if sha256 and not official:
            raise DataError(f"{self.benchmark.name} is many files. Leave out --archive-sha256.")
        root = Path(tfds.core.constants.get_default_data_dir() if data_dir is None else data_dir)
        # What cannot be shown to be the official data is kept apart from it.
        if origin := (sha256 and sha256.lower() != official and sha256) or (
            not official and mirror
        ):
            root = root / "afjax_unofficial" / hashlib.sha256(origin.encode()).hexdigest()[:12]
        self._downloads = root.expanduser() / "downloads" / "afjax"
        # array_record, which `data_source` asks for by default, has no wheels for some systems.
        super().__init__(data_dir=os.fspath(root.expanduser()), file_format="parquet", **options)

    def download_and_prepare(
        self, *, download_config: Any = None, file_format: Any = None, **options: Any
    ) -> None:
        """Downloads come first, so that a failure leaves no prepared dataset behind."""
        if self.is_prepared():
            return
        if self.benchmark.contains_yahoo and not self._accept_terms:
            raise DataError(
                f"The {self.benchmark.name} archive contains Yahoo's data. {yahoo.TERMS} . If you "
                "have agreed to those terms, give --accept-terms (accept_terms=True in Python)."
            )
        with files.explain_write_errors(self._downloads):
            self._downloads.mkdir(parents=True, exist_ok=True)
            with FileLock(self._downloads / ".lock"):
                self._files = [
                    fetch(download, self._downloads, self._mirror, self._sha256)
                    for download in self.benchmark.downloads
                ]
                config = download_config or tfds.download.DownloadConfig(try_download_gcs=False)
                with contextlib.redirect_stdout(sys.stderr):
                    super().download_and_prepare(download_config=config, **options)

    def _info(self) -> Any:
        # Without an encoding, float64 would be stored as float32.
        values = tfds.features.Tensor(shape=(None, None), dtype=np.float64, encoding="zlib")
        labels = tfds.features.Tensor(shape=(None,), dtype=np.uint8, encoding="zlib")
        features = {"name": tfds.features.Text(), "train": values, "test": values, "labels": labels}
        return tfds.core.DatasetInfo(
            builder=self,
            description=self.benchmark.credit,
            features=tfds.features.FeaturesDict(features),
        )

    def _split_generators(self, dl_manager: Any) -> dict[str, Any]:
        return {SPLIT: self._generate_examples()}

    def _generate_examples(self) -> Iterator[tuple[str, dict[str, Any]]]:
        with contextlib.ExitStack() as stack:
            members: list[File] = list(self._files)
            try:
                if self._files[0].suffix == ".zip":
                    archive = stack.enter_context(zipfile.ZipFile(self._files[0]))
                    root = zipfile.Path(archive)
                    members = [root / name for name in archive.namelist() if "__MACOSX" not in name]
                if not (sources := series_among(self.benchmark, members)):
                    raise DataError(f"The download holds no series. {how_to_get(self.benchmark)}")
                for source in sources:
                    series = source.load()
                    yield series.name, vars(series) | {"labels": series.labels.astype(np.uint8)}
            except (DataError, zipfile.BadZipFile) as error:
                for file in self._files:
                    file.unlink()
                raise DataError(
                    f"The downloaded data is unusable, and was discarded: {error}"
                ) from error


BUILDERS = {
    name: type(
        f"Afjax{name.title().replace('_', '')}",
        (_Builder,),
        {"name": f"afjax_{name}", "benchmark": benchmark, "__module__": __name__},
    )
    for name, benchmark in BENCHMARKS.items()
}


def prepared_series(dataset: str, **options: Any) -> list[SeriesSource]:
    """A benchmark's series from the cache, after downloading and preparing it if need be."""
    builder = BUILDERS[dataset](**options)
    builder.download_and_prepare()
    try:
        examples = builder.as_data_source(SPLIT)
        names = [example["name"].decode() for example in examples]
    except Exception as error:  # Parquet, protobuf and zlib each raise their own.
        raise DataError(
            f"The cache in {builder.data_dir} is damaged ({error}). Delete that folder, and run "
            "again."
        ) from error

    def load(place: int) -> Series:
        example = examples[place]
        return Series(names[place], example["train"], example["test"], example["labels"] == 1)

    return [SeriesSource(name, functools.partial(load, place)) for place, name in enumerate(names)]
