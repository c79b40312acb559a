"""The report's page, in a real browser."""

import importlib.util
import os
import shutil

import numpy as np
import pytest
from flights import Flown
from foreign_bags import NAMED, circle, write
from known_throws import drawn, thrown
from remembering_laws import HOARDER
from verbs import report

from multicopter_attitude.analysis import report as reporting
from multicopter_attitude.analysis.plots import extremes
from multicopter_attitude.control.algebra import ZERO

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
TIME_PLOTS = "[...document.querySelectorAll('#panels .js-plotly-plot')]"
RANGES = f"{TIME_PLOTS}.map(plot => plot.layout.xaxis.range)"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not (program and importlib.util.find_spec("playwright")):
        # A user's machine may lack them. CI may not.
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("showing the page takes playwright, and Chromium or Chrome on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of some bags. The page must raise no error and load nothing else."""
    context = browser.new_context(offline=True)
    page, trouble, address = context.new_page(), [], (tmp_path / "report.html").as_uri()
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("request", lambda request: request.url != address and trouble.append(request.url))

    def opened(*bags):
        report(tmp_path, *bags)
        page.goto(address)
        page.wait_for_selector("body[data-drawn]")
        return page

    yield opened
    context.close()
    assert not trouble


def test_plots_zoom_together_by_dragging_and_from_a_finding(show, tmp_path):
    flown = Flown("hover", faults=["mocap_gap@5+0.2"], bag=tmp_path / "bag")
    flown.wait(8.0)
    flown.stack.call("attitude", "parameters", {"controller": "quaternion_tilt"})
    flown.finish()
    page = show(tmp_path / "bag")
    whole = page.evaluate(RANGES)
    assert len(whole) == 14
    assert {"flying", "quaternion_tilt"} <= set(page.locator(".bartext").all_text_contents())
    assert page.locator("table").first.locator("tr").count() == 3

    plot = page.locator("#panels .nsewdrag").nth(1)
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + 0.25 * box["width"], box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + 0.5 * box["width"], box["y"] + 30, steps=3)
    page.mouse.up()
    page.wait_for_function(f"() => {RANGES}.every(range => range[0] > 0)")
    assert np.allclose(page.evaluate(RANGES), whole[0][1] * np.array([0.25, 0.5]), atol=0.1)
    heights = page.evaluate("[...document.querySelectorAll('#paths .js-plotly-plot')[1].data[0].y]")
    assert min(heights) > 0.9  # The path shows only the hover now.

    page.click(".finding button")
    gap = flown.vehicle.faults.first_thrust + 5.0
    assert np.allclose(page.evaluate(RANGES), [gap - 2.0, gap + 2.2], atol=0.05)
    page.click("#whole")
    assert page.evaluate(RANGES) == whole


def test_a_throws_button_zooms_all_plots_and_256_numbers_of_memory_take_eight(show, tmp_path):
    release = drawn(2)._replace(velocity_world=ZERO)
    released, truth = thrown(tmp_path / "bag", release, {"controller": HOARDER})
    page = show(tmp_path / "bag")
    head, row = (page.locator(f"#upsets {tag}").all_inner_texts() for tag in ("th", "td"))
    cells = dict(zip(head, row, strict=True))
    assert (cells["Law"], cells["Outcome"]) == (HOARDER, "recovered")
    assert float(cells["Sideways,\xa0m"]) == pytest.approx(truth.sideways, abs=0.015)
    page.click("#upsets button")
    (start, stop), *others = page.evaluate(RANGES)
    assert others == [[start, stop]] * len(others)
    assert start == pytest.approx(released - 0.5, abs=0.01)
    assert 1.2 < stop - released < 4.0

    titles = page.locator("#panels h3").all_inner_texts()
    names = [title.partition(": ")[2] for title in titles if title.startswith("Law's memory")]
    assert names == ["seconds", "ramp", *"abcde", "the rest"]
    plot = titles.index("Law's memory: ramp")
    lines = dict(page.evaluate(f"{TIME_PLOTS}[{plot}].data.map(t => [t.name, [...t.y]])"))
    heights = -np.array(lines["least of 246"])  # The ramp runs from -z to 2 z.
    assert heights.min() == pytest.approx(release.position.z - truth.height_lost, abs=0.01)
    assert lines["greatest of 246"] == pytest.approx(2.0 * heights)


def test_names_stay_text_and_a_thinned_curve_keeps_its_spike(show, tmp_path, monkeypatch):
    monkeypatch.setattr(reporting, "MAX_POINTS", 2000)
    name, rows = '</script><b id="bold">$x &amp; <i>y', circle()
    rows[333, 3] = 3.0
    bags = [write(tmp_path / "<u>a", rows, kind=NAMED, name=name), write(tmp_path / "b", circle())]
    page = show(*bags)
    assert page.locator("#bold, i, u").count() == 0
    assert f"<u>a, b\n{name}, cf7" in page.inner_text("body").replace("\n\n", "\n")
    spiked = page.evaluate(f"[...{TIME_PLOTS}[2].data[0].y]")
    assert (max(spiked), len(spiked) < 60) == (3.0, True)
    page.get_by_label("<u>a").uncheck()
    assert page.evaluate(f"{TIME_PLOTS}[2].data.map(trace => trace.visible)") == [False, True]


def test_thinning_keeps_every_spike_and_every_break():
    random = np.random.default_rng(0)
    values = random.normal(size=360_001)
    highs, lows, breaks = (np.arange(first, len(values), 1000) for first in (7, 8, 500))
    values[highs], values[lows], values[breaks] = 9.0, -9.0, np.nan
    rows = extremes(values, 2000)
    assert set(np.r_[highs, lows, breaks]) <= set(rows)
    assert len(rows) < 2500
