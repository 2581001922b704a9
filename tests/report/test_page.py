"""The HTML report in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import wave
from hypothesis import given
from hypothesis import strategies as st

from afjax import Detection
from afjax.report.page import render_page
from afjax.report.view import thin
from afjax.tables import as_table

NAME = '</script><img src=x onerror="window.ran=1"><b>disk</b>'
ROWS, SPIKE = 1_000_000, 654_321


@given(st.integers(1, 5000), st.integers(1, 50), st.integers(0, 1000))
def test_thinning_keeps_the_extremes_and_the_ends(rows, buckets, seed):
    values = np.random.default_rng(seed).normal(size=rows)
    kept = thin(values, buckets)
    assert {0, rows - 1, values.argmax(), values.argmin()} <= set(kept)
    assert len(kept) <= 2 * buckets + 2


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    clean, scores = wave(ROWS, variables=2), np.ones(ROWS)
    values = clean.copy()
    values[SPIKE, 1], values[1234, 0], scores[SPIKE] = 40, -30, 9
    table = as_table(
        pd.DataFrame(values, pd.date_range("2024", periods=ROWS, freq="s"), ["cpu", NAME])
    )
    detection = Detection(table, scores, np.tile([0.1, 0.9], (ROWS, 1)), clean, 5)
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render_page(detection, table, NAME, []), "utf-8")
    return path


@pytest.mark.parametrize("width", [380, 1300])
def test_a_million_rows_open_offline_and_zoom_to_an_event(report, width):
    browser_path = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser_path:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path)
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(report.as_uri())
        page.wait_for_selector(".scatterlayer path")

        assert page.evaluate("Math.max(...chart.data[3].y)") == 40
        assert page.evaluate("Math.min(...chart.data[1].y)") == -30
        assert page.evaluate("chart.data[3].y.length") < 3000
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert NAME in page.inner_text("#events")
        assert NAME in page.locator(".annotation-text").all_text_contents()
        assert page.evaluate("window.ran") is None

        page.click("#events tbody tr")
        first, last = map(pd.Timestamp, page.evaluate("chart.layout.xaxis.range"))
        assert first < pd.Timestamp("2024") + pd.Timedelta(seconds=SPIKE) < last
        assert (last - first).seconds == pytest.approx(
            page.evaluate("chart.data[3].y.length"), abs=3
        )
        assert (requests, errors) == ([report.as_uri()], [])
    assert report.stat().st_size < 20e6
