"""Files as people save them give the clean file's values, or a message that settles them."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afjax import AfjaxError, AfjaxWarning
from afjax.tables import limits

ROWS = 400
TIMES = pd.date_range("2024-03-10", periods=ROWS, freq="h")
VALUES = np.random.default_rng(0).uniform(-3000, 3000, (ROWS, 2)).round(2)
CLEAN = pd.DataFrame({"time": TIMES, "cpu": VALUES[:, 0], "débit": VALUES[:, 1]})


def csv(frame=CLEAN, **options):
    return frame.to_csv(index=False, **options)


def with_times(times):
    return csv(CLEAN.assign(time=times))


def saved(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def grouped(group, point):
    def text(number):
        return f"{number:,.2f}".translate(str.maketrans({",": group, ".": point}))

    return CLEAN.assign(**{name: CLEAN[name].map(text) for name in ("cpu", "débit")})


FORMS = {
    "byte-order mark": lambda: csv().encode("utf-8-sig"),
    "utf-16": lambda: csv(sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda: csv().encode("utf-16-le"),
    "code page": lambda: csv().encode("cp1252"),
    "old mac": lambda: csv(lineterminator="\r"),
    "gzip": lambda: gzip.compress(csv().encode()),
    "decimal commas": lambda: csv(sep=";", decimal=","),
    "thousands": lambda: csv(grouped(",", ".")),
    "german thousands": lambda: csv(grouped(".", ","), sep=";"),
    "french thousands": lambda: csv(grouped("\u202f", ","), sep=";"),
    "declared delimiter": lambda: "sep=|\n" + csv(sep="|"),
    "spaces": lambda: CLEAN.to_string(index=False),
    "title": lambda: "Plant 4, export\n\nRows,400,\n" + csv(),
    "footer": lambda: csv() + "Total,1,2\n",
    "no header": lambda: csv(header=False),
    "empty rows": lambda: csv().replace("\n2024-03-12", "\n\n,,\n2024-03-12") + ",,\n",
    "repeated header": lambda: csv(CLEAN[:350]) + csv(CLEAN[350:]),
    "trailing delimiter": lambda: csv(lineterminator="\n").replace("\n", ",\n"),
    "upper case": lambda: csv().upper(),
    "row index": lambda: CLEAN.to_csv(),
    "label": lambda: csv(CLEAN.assign(Is_Anomaly=np.arange(ROWS) % 2)),
    "newest first": lambda: csv(CLEAN[::-1]),
    "shuffled": lambda: csv(CLEAN.sample(frac=1, random_state=0)),
    "day first": lambda: csv(date_format="%d.%m.%Y %H:%M"),
    "month first": lambda: csv(date_format="%m/%d/%y %I:%M %p"),
    "month names": lambda: csv(date_format="%a, %d %b %Y %H:%M:%S GMT"),
    "date and clock": lambda: csv(CLEAN.assign(time=TIMES.strftime("%H:%M"), date=TIMES.date)),
    "time zones": lambda: with_times(TIMES.tz_localize("UTC").tz_convert("America/New_York")),
    "epoch seconds": lambda: with_times(TIMES.as_unit("s").astype("int64")),
    "epoch milliseconds": lambda: with_times(TIMES.as_unit("ms").astype("int64")),
    "parquet": lambda: saved(CLEAN.set_index("time").to_parquet),
    "xlsx": lambda: saved(
        lambda stream: CLEAN.to_excel(stream, index=False, startrow=2, startcol=1)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    table = read(FORMS[form](), quiet=True)
    np.testing.assert_array_equal(table.in_time_order, VALUES)
    assert list(table.times[table.order].tz_localize(None)) == list(TIMES)


@pytest.mark.parametrize(
    "content",
    [
        lambda: saved(lambda stream: np.save(stream, VALUES[:, 0])),
        lambda: saved(lambda stream: np.savetxt(stream, VALUES[:, 0], header="value")),
        lambda: csv(CLEAN[["cpu"]], header=False),
        lambda: csv(CLEAN[["cpu"]], sep=";", decimal=","),
        lambda: csv(grouped(" ", ",")[["cpu"]], sep=";"),
        lambda: CLEAN[["cpu"]].to_csv(header=False),
        lambda: pd.Series(VALUES[:, 0]).to_csv(),
    ],
)
def test_one_column_without_times(read, content):
    np.testing.assert_array_equal(read(content()).values, VALUES[:, :1])


@given(
    st.lists(st.floats(-1e15, 1e15), min_size=20, max_size=40),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", "."), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.booleans(),
    st.booleans(),
)
def test_any_numbers_survive_any_dialect(read, numbers, marks, encoding, header, newest_first):
    frame = pd.DataFrame({"time": TIMES[: len(numbers) + 1], "value": [*numbers, 0.25]})
    text = csv(
        frame[::-1] if newest_first else frame, sep=marks[0], decimal=marks[1], header=header
    )
    assert read(text.encode(encoding), quiet=True).in_time_order[:, 0].tolist() == [*numbers, 0.25]


@given(st.text(',;\t\n"0123456789.-:/ eab', max_size=200) | st.binary(max_size=100))
def test_any_file_gives_a_table_or_a_clear_error(read, content):
    try:
        table = read(content, quiet=True)
    except AfjaxError as error:
        assert "table: " in str(error)
    else:
        assert sorted(table.order) == list(range(len(table.values)))


@pytest.mark.parametrize(
    ("content", "flag", "options", "first"),
    [
        ("a;b\n" + "1,234;5\n987;6\n" * 9, "--decimal", {"decimal": "."}, 1234),
        ("12,5\n7,25\n3,75\n" * 9, "--decimal", {"decimal": ","}, 12.5),
        (
            "day,v\n02/01/2024,1.5\n01/02/2024,2.5\n03/01/2024,3.5\n",
            "--date-order",
            {"date_order": "mdy"},
            2.5,
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, flag, options, first):
    with pytest.raises(AfjaxError, match=flag):
        read(content)
    assert read(content, quiet=True, **options).in_time_order[0, 0] == first


def test_missing_cells_are_counted_and_rows_stay_aligned(read):
    dirty = CLEAN.astype({"cpu": object})
    dirty.loc[[0, 5, 9, 399], "cpu"] = ["", "NaN", "-inf", "offline"]
    with pytest.warns(AfjaxWarning, match="4 values are missing.*'offline' in line 401"):
        table = read(csv(dirty))
    assert np.flatnonzero(np.isnan(table.values[:, 0])).tolist() == [0, 5, 9, 399]
    np.testing.assert_array_equal(table.values[:, 1], VALUES[:, 1])


@pytest.mark.parametrize("first", ["NaN,NaN", "offline,3", ",3"])
def test_a_damaged_first_row_is_data_and_not_the_header(read, first):
    table = read(f"a,b\n{first}\n" + "1.5,2.5\n" * 20, quiet=True)
    assert (table.columns, len(table.values)) == (("a", "b"), 21)


@pytest.mark.parametrize("units", [",-,-", "-,-,-", ",[%],(kB/s)"])
def test_a_row_of_units_is_neither_data_nor_the_header(read, units):
    table = read(csv().replace("\n", f"\n{units}\n", 1))
    assert table.columns == ("cpu", "débit")
    np.testing.assert_array_equal(table.values, VALUES)


def test_weekdays_are_not_stacked_series(read):
    days = pd.date_range("2024", periods=ROWS)
    assert read(csv(CLEAN.assign(time=days, weekday=days.day_name()))).left_out == {
        "weekday": "text"
    }


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (np.r_[0:100, 99:400], "1 rows have a repeated time"),
        (np.r_[0:100, 101, 100, 102:400], "unsorted"),
        (np.r_[0:100, 150:400], "1 gap"),
    ],
)
def test_irregular_times_are_reported(read, rows, message):
    with pytest.warns(AfjaxWarning, match=message):
        assert len(read(csv(CLEAN.iloc[rows])).values) == len(rows)


@pytest.mark.parametrize("key", ["host", "which"])
@pytest.mark.parametrize("names", [("a", "b"), (7, 9)])
@pytest.mark.parametrize("interleaved", [False, True])
def test_stacked_series_are_never_read_as_one(read, key, names, interleaved):
    stacked = pd.concat(CLEAN.assign(**{key: name}) for name in names)
    content = csv(stacked.sort_values("time", kind="stable") if interleaved else stacked)
    parts = read(content).split()
    assert [part.key for part in parts] == [{key: str(name)} for name in names]
    for part in parts:
        np.testing.assert_array_equal(part.table.in_time_order, VALUES)
    np.testing.assert_array_equal(read(content, where=((key, str(names[1])),)).values, VALUES)


def test_columns_get_roles_and_reasons(read):
    extras = {"id": np.arange(ROWS), "Label": 0, "note": "fine", "truth": ["no", "yes"] * 200}
    table = read(csv(CLEAN.assign(**extras)), label_column="TRUTH")
    assert table.columns == ("cpu", "débit")
    assert table.left_out == {"id": "row index", "Label": "label", "note": "text", "truth": "label"}
    assert table.labels.sum() == 200


def test_large_values_are_not_mistaken_for_epoch_times(read):
    assert (
        read(csv(pd.DataFrame({"bytes": 1e12 + VALUES[:, 0], "cpu": VALUES[:, 1]}))).times is None
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("time,cpu\n", "no data rows"),
        (csv() + "2024-04-01 00:00:00,1,2,3\n", "Line 402 has 4 cells"),
        (csv().replace("2024-03-12 01:00:00", "soon"), "Line 51 has 'soon'"),
        (csv().replace("2024-03-12 01:00:00", '"2024'), "quote"),
        (gzip.compress(csv().encode())[:-20], "cut off"),
        (b"PAR1 and no more", "Parquet"),
        (saved(lambda stream: np.save(stream, np.array([{}]))), ".npy"),
        (saved(lambda stream: np.save(stream, VALUES.T)), "transpose"),
    ],
    ids=range(9),
)
def test_unusable_files_get_a_clear_error(read, content, message):
    with pytest.raises(AfjaxError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("limit", "size"), [("MOST_ROWS", 99), ("MOST_COLUMNS", 2), ("MOST_BYTES", 9000)]
)
def test_limits_hold_for_unpacked_contents(read, monkeypatch, limit, size):
    monkeypatch.setattr(limits, limit, size)
    with pytest.raises(AfjaxError, match="limit"):
        read(gzip.compress(csv().encode()))
