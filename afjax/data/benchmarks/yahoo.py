"""Yahoo S5, in the Webscope layout or the TSB-UAD layout, with the authors' choice of series."""

import re
from functools import partial

from afjax.data.benchmarks.base import TSB_UAD_ARCHIVE, Benchmark, File
from afjax.data.benchmarks.parsing import as_labels, damaged, read_columns
from afjax.data.series import Series

TERMS = (
    "Yahoo S5 may be used only under a signed agreement with Yahoo, and may not be copied. See "
    "https://webscope.sandbox.yahoo.com/catalog.php?datatype=s&did=70"
)
_TRAIN_PERCENT = 60
_REAL_FILE = re.compile(r"real_(\d+)\.csv|Yahoo_A1real_(\d+)_data\.out")
_BENCH_FILE = r"{0}(\d+)\.csv|Yahoo{0}(\d+)_data\.out"
_GROUPS = {
    "A1real-": (_REAL_FILE, {5, 14, 18, 35, 36, 44, 48, 49, 54, 59, 62, 64}),
    "A3Benchmark-TS": (re.compile(_BENCH_FILE.format("A3Benchmark-TS")), {17, 34, 38, 52, 57, 74}),
    "A4Benchmark-TS": (
        re.compile(_BENCH_FILE.format("A4Benchmark-TS")),
        {9, 16, 18, 51, 53, 54, 66, 83, 96},
    ),
}


def _series_name(groups: tuple[str, ...], file: File) -> str | None:
    for group in groups:
        pattern, left_out = _GROUPS[group]
        if match := pattern.fullmatch(file.name):
            number = int(match[1] or match[2])
            return None if number in left_out else f"{group}{number}"
    return None


def _read(name: str, file: File) -> Series:
    if file.name.endswith(".out"):
        table = read_columns(file, header=False, columns=2).set_axis(["value", "anomaly"], axis=1)
    else:
        table = read_columns(file, header=True).rename(columns={"is_anomaly": "anomaly"})
        if not {"value", "anomaly"} <= set(table):
            raise damaged(file, "its header lacks `value`, or `is_anomaly` or `anomaly`")
    values, labels = table[["value"]].to_numpy(), as_labels(file, table["anomaly"])
    train_rows = len(values) * _TRAIN_PERCENT // 100
    return Series(name, values[:train_rows], values[train_rows:], labels[train_rows:])


def _benchmark(name: str, groups: tuple[str, ...], layout: str) -> Benchmark:
    return Benchmark(
        name=name,
        credit=f"Yahoo Webscope S5. {TERMS}",
        layout=layout,
        series_name=partial(_series_name, groups),
        read=_read,
        downloads=(TSB_UAD_ARCHIVE,),
        contains_yahoo=True,
    )


YAHOO_REAL = _benchmark(
    "yahoo_real", ("A1real-",), "A1Benchmark/real_<n>.csv or YAHOO/Yahoo_A1real_<n>_data.out"
)
YAHOO_BENCH = _benchmark(
    "yahoo_bench",
    ("A3Benchmark-TS", "A4Benchmark-TS"),
    "A3Benchmark/A3Benchmark-TS<n>.csv or YAHOO/YahooA3Benchmark-TS<n>_data.out, and A4 likewise",
)
