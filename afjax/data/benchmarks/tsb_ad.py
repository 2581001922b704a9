"""TSB-AD. As on its leaderboard, the whole series is scored, the training prefix included."""

import re
from functools import partial

from afjax.data.benchmarks.base import Benchmark, Download, File, folder_of
from afjax.data.benchmarks.parsing import as_labels, damaged, read_columns
from afjax.data.series import Series

_FILE_NAME = re.compile(r"(\d+_.+_id_\d+_.+_tr_\d+_1st_\d+)\.csv")


def _series_name(multivariate: bool, file: File) -> str | None:
    if not (match := _FILE_NAME.fullmatch(file.name)):
        return None
    # The two collections name their files alike.
    if folder_of(file).name in ("TSB-AD-U", "TSB-AD-M"):
        has_many = folder_of(file).name == "TSB-AD-M"
    else:
        try:
            with file.open("rb") as stream:
                has_many = stream.readline().count(b",") > 1
        except OSError:
            has_many = multivariate  # Reading it then fails, and it alone.
    return match[1] if has_many == multivariate else None


def _read(name: str, file: File) -> Series:
    """As the leaderboard reads it. Some official names place an anomaly beyond the last row."""
    train_rows = int(name.split("_")[-3])
    table = read_columns(file, header=True, drop_incomplete=True)
    if table.shape[1] < 2 or table.columns[-1].strip().lower() != "label":
        raise damaged(file, "its last column is not `Label`")
    values = table.iloc[:, :-1].to_numpy()
    return Series(name, values[:train_rows], values, as_labels(file, table.iloc[:, -1]))


def _benchmark(letter: str, sha256: str) -> Benchmark:
    return Benchmark(
        name=f"tsb_ad_{letter.lower()}",
        credit=f"TSB-AD-{letter}, by Liu and Paparrizos. Each source keeps its own terms.",
        layout=f"TSB-AD-{letter}/NNN_<source>_id_<n>_<domain>_tr_<train>_1st_<first>.csv",
        series_name=partial(_series_name, letter == "M"),
        read=_read,
        downloads=(Download("https://www.thedatum.org/datasets", f"TSB-AD-{letter}.zip", sha256),),
        contains_yahoo=letter == "U",
    )


TSB_AD_U = _benchmark("U", "0c47020d3423723c70773736dbd800369f2b487328becbf339450d1ae5020961")
TSB_AD_M = _benchmark("M", "7de86ac27f30eeb48d833bb061055670e3f3de07defd995cf2bd5db10ccc9a0d")
