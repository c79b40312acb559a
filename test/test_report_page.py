"""The report's page, in a real browser."""

import contextlib
import dataclasses
import importlib.util
import os
import re
import shutil
import subprocess
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from flights import Flown, fly
from foreign_bags import NAMED, POSE, circle, write, write_topics
from known_throws import drawn, thrown
from remembering_laws import HOARDER
from verbs import report, run

from multicopter_attitude.analysis import report as reporting
from multicopter_attitude.analysis.page import render
from multicopter_attitude.analysis.plots import extremes
from multicopter_attitude.control.algebra import ZERO

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
TIME_PLOTS = "[...document.querySelectorAll('#panels .js-plotly-plot')]"
RANGES = f"{TIME_PLOTS}.map(plot => plot.layout.xaxis.range)"
ODD = "<b>$a$ &amp; c&d; %{y}"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if not (program and importlib.util.find_spec("playwright")):
        # A user's machine may lack them. CI may not.
        give_up = pytest.fail if os.environ.get("CI") else pytest.skip
        give_up("showing the page takes playwright, and Chromium or Chrome on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=program, args=["--disable-background-networking"]
        )


@contextlib.contextmanager
def window(browser, file, width=1280):
    """Gives what opens the file. The page must raise no error and load nothing else."""
    context = browser.new_context(offline=True, viewport={"width": width, "height": 720})
    page, trouble, own = context.new_page(), [], (file.as_uri(), "blob:")
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("request", lambda asked: asked.url.startswith(own) or trouble.append(asked.url))

    def opened():
        page.goto(file.as_uri())
        page.wait_for_selector("body[data-drawn]")
        return page

    yield opened
    context.close()
    assert not trouble


@pytest.fixture
def show(browser, tmp_path):
    """Opens the report of some bags."""
    with window(browser, tmp_path / "report.html") as opened:
        yield lambda *bags: report(tmp_path, *bags) and opened()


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


def section(page, title):
    return page.locator("section", has=page.get_by_role("heading", name=title, exact=True))


def of_plot(page, title, expression):
    return section(page, title).locator(".js-plotly-plot").evaluate(f"plot => {expression}")


def hovered(page, title, share):
    """The rows of the label that shows at this share of a plot's width. All must be in sight."""
    area = section(page, title).locator(".nsewdrag")
    area.evaluate("area => area.scrollIntoView({block: 'center'})")
    box = area.bounding_box()
    page.mouse.move(box["x"] + share * box["width"], box["y"] + 0.5 * box["height"])
    assert in_sight(page, page.locator("#tip"))
    return page.locator("#tip p").all_inner_texts()


def in_sight(page, element, top=0.0):
    box, size = element.bounding_box(), page.viewport_size
    right, bottom = box["x"] + box["width"], box["y"] + box["height"]
    return box["x"] >= 0 and box["y"] >= top and right <= size["width"] and bottom <= size["height"]


def table_of(element):
    rows = element.locator("tr").evaluate_all("rows => rows.map(r => r.innerText.split('\\t'))")
    head, *rows = ([cell.replace("\xa0", " ") for cell in row] for row in rows)
    return [dict(zip(head, row, strict=True)) for row in rows]


def saved(page, title, form, folder):
    with page.expect_download() as download:
        section(page, title).get_by_role("button", name=form).click()
    name = download.value.suggested_filename
    assert re.fullmatch(rf"\w[-\w]+\.{form.lower()}", name)
    download.value.save_as(folder / name)
    return folder / name


def only(subject, *panels):
    """With fewer plots, which take the browser less time."""
    return dataclasses.replace(subject, curves=[c for c in subject.curves if c.panel in panels])


@pytest.fixture(scope="module")
def compared(browser, tmp_path_factory):
    """In half a window: a flight, its end flown again, and a late repeat that loses tracking."""
    folder = tmp_path_factory.mktemp("compared")
    (mission := folder / "mission.yaml").write_text("[takeoff: 0.5, land]")
    bags = [folder / name for name in (ODD, "again", "late")]
    source = fly(mission, bag=bags[0])
    law = "--set=controller=quaternion_tilt"
    assert run("replay", bags[0], "--from=2.6", law, "--out", bags[1])[0] == 0
    late = Flown(None, {"sim.seed": 1, "vehicle.mass": 0.033}, ["mocap_gap@2+0.2"], bags[2])
    late.wait(3.0)
    assert late.request("takeoff").ok
    late.wait(6.0)
    late.flight.bag.close()
    subjects = reporting.study(bags, None, None)
    kept = [only(s, "path", "position", "position_error", "tilt_error", "thrust") for s in subjects]
    (folder / "report.html").write_text(render(kept), "utf-8")
    thrusts = [flown.vehicle.faults.first_thrust for flown in (source, late)]
    with window(browser, folder / "report.html", 640) as opened:
        yield SimpleNamespace(page=opened(), subjects=subjects, thrusts=thrusts)


def test_a_plot_saves_with_its_title_axes_and_legend_and_names_stay_text(compared, tmp_path):
    page = compared.page
    assert page.get_by_role("button", name="SVG").count() == page.locator("section").count()
    flights = {f"{ODD} · proportional_tilt", "again · quaternion_tilt", "late · proportional_tilt"}
    for title, axes, keys in [
        ("Tilt error, °", ["Time, s", "Tilt error, °"], {*flights, "finding"}),
        ("Path from the side", ["x, m", "z, m"], {*flights, "reference"}),
        ("Law, mode and step", ["Time, s", "Flight"], {"idle", "flying", "landing"}),
    ]:
        texts = {}
        for node in ElementTree.parse(saved(page, title, "SVG", tmp_path)).findall(".//{*}text"):
            words = "".join(node.itertext()).replace("\u2060", "")
            texts.setdefault(node.get("class", "").partition(" ")[0], []).append(words)
        assert texts["gtitle"][0].startswith(title)
        assert texts["xtitle"] + texts["ytitle"] == axes
        assert keys <= set(texts["legendtext"])
    assert {"1 takeoff", "2 land"} <= set(texts["bartext"])
    image = saved(page, "Thrust sent, N", "PNG", tmp_path).read_bytes()
    assert image.startswith(b"\x89PNG")
    assert int.from_bytes(image[16:20], "big") > 2000  # Its width.


def test_printing_neither_splits_nor_crops_a_plot(compared, tmp_path):
    if not shutil.which("pdftotext"):
        pytest.skip("reading the printed pages takes poppler's pdftotext")
    page = compared.page
    titles = page.locator("#panels h3").all_inner_texts()
    page.pdf(path=tmp_path / "report.pdf", format="A5", landscape=True)
    command = ["pdftotext", "-layout", tmp_path / "report.pdf", "-"]
    sheets = subprocess.run(command, check=True, capture_output=True).stdout.decode().split("\f")
    # Each title has its whole time axis below it, on its own sheet.
    parts = "|".join([*map(re.escape, titles), r"0 ?s +2 ?s +4 ?s +6 ?s"])
    found = [re.findall(parts, sheet) for sheet in sheets]
    assert [title for sheet in found for title in sheet[::2]] == titles
    assert not any(len(sheet) % 2 for sheet in found)
    assert sum(map(bool, found)) > 2


def test_the_table_sets_a_flight_flown_again_beside_the_same_stretch_of_its_source(compared):
    source, again, _ = table_of(compared.page.locator("#errors"))
    assert (source["Law"], again["Law"]) == ("proportional_tilt", "quaternion_tilt")
    assert source["Flown, s"] == again["Flown, s"]
    peaks = [float(row["Position max, m"]) for row in (source, again)]
    assert peaks[0] == pytest.approx(peaks[1], abs=0.005)
    assert compared.subjects[0].errors[0]["max_position_m"] > 1.5 * peaks[0]


def test_curves_and_hover_name_the_law_and_the_thinner_of_two_lies_on_top(compared):
    traces = of_plot(compared.page, "Tilt error, °", "plot.data.map(t => [t.name, t.line])")
    lines = {name.split(" · ")[0][-4:]: line for name, line in traces}
    assert lines["%{y}"]["color"] == lines["late"]["color"] != lines["gain"]["color"]
    assert (np.diff([line["width"] for _, line in traces]) < -0.8).all()
    rows = hovered(compared.page, "Tilt error, °", 0.65)
    assert [re.fullmatch(r". (.*): [\d.]+ °", row)[1] for row in rows] == [
        f"{ODD} · proportional_tilt",
        "again · quaternion_tilt",
        "late · proportional_tilt",
    ]


def test_a_click_on_a_finding_shows_the_moment_that_it_names_in_half_a_window(compared):
    page, (first, late) = compared.page, compared.thrusts
    finding = page.locator(".finding", has_text="Tracking was lost")
    told = float(finding.locator("button").inner_text().removesuffix(" s"))
    assert late - first > 2.0
    assert told == pytest.approx(first + 2.0, abs=0.05)
    page.get_by_label("late").uncheck()
    finding.locator("p").click()
    curve = "plot.data.find(t => t.name.startsWith('late') && t.visible)"
    times, x = np.array(of_plot(page, "Position: x, m", f"[[...{curve}.x], [...{curve}.y]]"))
    assert times[np.flatnonzero(np.isnan(x)) - 1] == pytest.approx([told], abs=0.01)
    assert of_plot(page, "Position: x, m", "plot.layout.xaxis.range[0]") == pytest.approx(
        told - 2.0, abs=0.01
    )
    controls = page.locator("#controls").bounding_box()
    plot = section(page, "Position: x, m").locator(".js-plotly-plot")
    assert in_sight(page, plot, controls["y"] + controls["height"])
    page.click("#whole")


def test_parameters_have_units_and_an_ordinary_flight_has_no_identification(compared):
    rows = {
        row["Parameter"]: row
        for row in table_of(compared.page.locator(".wide", has_text="vehicle.mass"))
    }
    assert rows["vehicle.mass"]["Unit"] == "kg"
    assert rows["vehicle.mass"]["late · proportional_tilt"] == "0.033"
    assert not re.search("Cannot tell|Identification", compared.page.inner_text("body"))


def test_eight_laws_have_eight_colours_which_their_repeats_share(compared, browser, tmp_path):
    subject = only(compared.subjects[0], "thrust")
    subjects = [
        dataclasses.replace(
            subject,
            label=f"{law}{repeat}",
            bag=tmp_path / f"{law}{repeat}",
            errors=[subject.errors[0] | {"controller": law}],
            modes=[],
        )
        for law in "abcdefgh"
        for repeat in range(3)
    ]
    (tmp_path / "report.html").write_text(render(subjects), "utf-8")
    with window(browser, tmp_path / "report.html") as opened:
        looks = "plot.data.map(t => [t.name.at(-1), t.line.color, t.line.dash, t.marker.symbol])"
        traces = of_plot(page := opened(), "Thrust sent, N", looks)
        assert len({(law, colour) for law, colour, *_ in traces}) == 8
        assert len({colour for _, colour, *_ in traces}) == 8
        assert len({tuple(look[1:]) for look in traces}) == 24
        page.get_by_role("button", name="c:").click()
        shown = of_plot(page, "Thrust sent, N", "plot.data.filter(t => t.visible).map(t => t.name)")
        assert shown == ["c0 · c", "c1 · c", "c2 · c"]


@pytest.fixture(scope="module")
def swarm(browser, tmp_path_factory):
    """Sixteen bodies at one height and 3 m apart, whose poses all miss the same half second."""
    folder, rows = tmp_path_factory.mktemp("swarm"), np.delete(circle(2.0, 120.0), np.s_[96:156], 0)
    topics = [(f"/vrpn_mocap/cf{n}/pose", POSE, rows + 3 * n * np.eye(8)[1], "") for n in range(16)]
    subjects = reporting.study([write_topics(folder / "bag", *topics)], None, None)
    kept = [only(subject, "path", "position") for subject in subjects]
    (folder / "report.html").write_text(render(kept), "utf-8")
    with window(browser, folder / "report.html", 640) as opened:
        yield opened()


def test_sixteen_bodies_on_one_line_can_be_told_apart_and_hover_drops_none(swarm):
    title = "Position: z, m"
    assert len(set(of_plot(swarm, title, "plot.data.map(t => t.line.color)"))) == 16
    marks = """[...plot.querySelectorAll('.scatterlayer .trace')].map(trace =>
        [...trace.querySelectorAll('.point')].map(mark => mark.getBoundingClientRect().x))"""
    places = of_plot(swarm, title, marks)
    for index, own in enumerate(places):  # Each has a mark that no later one covers.
        above = np.array([place for other in places[index + 1 :] for place in other])
        assert any((np.abs(above - place) > 3.0).all() for place in own)
    rows = hovered(swarm, title, 0.2)
    assert sorted(row[2:] for row in rows) == sorted(f"cf{n}: 1 m" for n in range(16))
    assert {row.partition(": ")[2] for row in hovered(swarm, title, 0.5)} == {"no value"}


def test_separate_gives_each_of_sixteen_equal_curves_a_lane_to_one_scale(swarm, tmp_path):
    title = "Position: y, m"
    section(swarm, title).get_by_role("button", name="Separate").click()
    boxes = """[...plot.querySelectorAll('.scatterlayer .trace')].map(trace =>
        trace.getBoundingClientRect()).map(box => [box.top, box.bottom])"""
    edges = np.array(of_plot(swarm, title, boxes))
    assert len(edges) == 16
    assert (np.diff(edges.ravel()) > 5.0).all()
    # The numbers beside a lane give back the values that hover reads from the bag.
    places, words = of_plot(swarm, title, "['tickvals', 'ticktext'].map(k => plot.layout.yaxis[k])")
    times, drawn = of_plot(swarm, title, "[[...plot.data[15].x], [...plot.data[15].y]]")
    name, value, _ = hovered(swarm, title, 0.2)[15][2:].split()
    time = float(swarm.inner_text("#tip > b").split()[0])
    read = np.interp(np.interp(time, times, drawn), places[-2:], np.array(words[-2:], float))
    assert read == pytest.approx(float(value), abs=0.01)
    texts = ElementTree.parse(saved(swarm, title, "SVG", tmp_path)).findall(".//{*}text")
    assert [t.text for t in texts if t.get("class") == "annotation-text"][15] + ":" == name
    section(swarm, title).get_by_role("button", name="Overlay").click()
    tops, bottoms = np.transpose(of_plot(swarm, title, boxes))
    assert tops.max() < bottoms.min()


def test_a_path_breaks_at_a_gap_and_fits_the_one_body_that_a_click_leaves(swarm):
    title = "Path from above"
    assert np.ptp(of_plot(swarm, title, "plot.layout.xaxis.range")) > 45.0
    swarm.get_by_role("button", name="cf9", exact=True).click()
    low, high = of_plot(swarm, title, "plot.layout.xaxis.range")
    assert 24.0 < low < 26.6 < 28.0 < high < 31.0
    strokes = "[...plot.querySelectorAll('.scatterlayer .js-line')].length"
    assert of_plot(swarm, title, strokes) == 2
    swarm.get_by_role("button", name="Show all").click()
    assert of_plot(swarm, title, strokes) == 32


def test_a_finding_of_every_body_is_told_once_and_unfolds(swarm):
    lost = swarm.locator(".finding:visible", has_text="Tracking was lost")
    assert lost.count() == 1
    swarm.get_by_text("found 16 times").click()
    assert len({text.split(":")[0] for text in lost.locator("b").all_inner_texts()}) == 16


def test_a_click_on_one_bodys_finding_brings_its_curve_out_from_under_the_others(swarm):
    looks = "plot.data.map(t => [t.name, t.opacity])"
    swarm.locator(".finding", has_text="cf3:").dispatch_event("click")
    *others, top = of_plot(swarm, "Position: z, m", looks)
    assert top == ["cf3", 1]
    assert max(opacity for _, opacity in others) < 0.3
    swarm.click("#whole")
    assert len({opacity for _, opacity in of_plot(swarm, "Position: z, m", looks)}) == 1


def test_the_identification_stands_at_the_top_and_is_copied(browser, tmp_path):
    (mission := tmp_path / "mission.yaml").write_text("[takeoff: 0.5, multisine: 20]")
    fly(mission, bag=tmp_path / "bag")
    (subject,) = reporting.study([tmp_path / "bag"], None, None)
    (tmp_path / "report.html").write_text(render([only(subject, "thrust")]), "utf-8")
    with window(browser, tmp_path / "report.html", 640) as opened:
        page = opened()
        assert page.locator("h2").first.inner_text() == "Identification"
        button = page.get_by_role("button", name="Copy")
        assert in_sight(page, button)
        button.click()
        page.get_by_role("button", name="Copied").wait_for()
        page.evaluate("document.body.appendChild(document.createElement('textarea')).focus()")
        page.keyboard.press("Control+V")
        assert page.input_value("textarea") == subject.identified.yaml
        assert "vehicle.delay: 0.0" in subject.identified.yaml
