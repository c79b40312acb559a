"""Users' names stay text in all that an experiment writes."""

import csv
import io
import shutil
import subprocess

import pytest
from markdown_it import MarkdownIt

from multicopter_attitude.analysis.step_figures import StepResult
from multicopter_attitude.analysis.steps import FlightSteps
from multicopter_attitude.studies.experiments import figure, markup, summary, tables
from multicopter_attitude.studies.experiments.results import FlightResult, Results

NAMES = ["_my_law:__A__", r"=1+1 $x^$ \input{a}%#&~", '[a](b) *c* `d` <e>|"f"--g', "Müller; 试"]


def results_of(steps):
    flights = [
        FlightResult(
            law,
            repeat,
            "@bag",
            {},
            FlightSteps(
                "landed", "", [StepResult(s, "completed", {"rms_yaw_deg": repeat}) for s in steps]
            ),
        )
        for law in NAMES
        for repeat in (1, 2)
    ]
    results = Results(f"The mission {NAMES[2]}.", NAMES, steps, flights, True, [])
    return results, summary.summarise(results, steps)


def test_markdown_shows_them_as_they_are():
    text = markup.markdown(tables.tables_of(*results_of(["1 go_to"])))
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(text)
    inline = [token.children for token in tokens if token.children]
    assert {child.type for children in inline for child in children} == {"text"}
    shown = ["".join(child.content for child in children) for children in inline]
    assert set(NAMES) <= set(shown) and NAMES[2] in shown[0] and "go_to" in text


def test_no_cell_of_the_csv_is_a_formula():
    rows = list(csv.DictReader(io.StringIO(tables.runs_csv(results_of(["1 hold"])[0]))))
    assert [row["controller"] for row in rows[::2]] == [NAMES[0], f"'{NAMES[1]}", *NAMES[2:]]
    assert {row["bag"] for row in rows} == {"'@bag"}


def test_latex_gets_no_command_from_them():
    assert markup.latex_text(r"a_b \x{ü}$%") == r"a\_b \textbackslash{}x\{\"{u}\}\$\%"
    assert markup.latex(tables.tables_of(*results_of(["1 hold"]))).isascii()


@pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")),
    reason="pdflatex and pdftotext are not installed",
)
@pytest.mark.parametrize(
    "packages", ["", r"\usepackage[T1]{fontenc}\usepackage{booktabs,graphicx}"]
)
def test_a_long_table_compiles(tmp_path, packages):
    steps = [f"{number} hold" for number in range(1, 300)]
    (tmp_path / "table.tex").write_text(markup.latex(tables.tables_of(*results_of(steps))))
    paper = rf"\documentclass{{article}}{packages}\begin{{document}}\input{{table}}\end{{document}}"
    (tmp_path / "a.tex").write_text(paper)
    subprocess.run(
        ["pdflatex", "-halt-on-error", "a"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL
    )
    text = subprocess.check_output(["pdftotext", "a.pdf", "-"], cwd=tmp_path, text=True)
    assert "299 hold" in text and "input{a}%#&" in text and "[a](b) *c*" in text
    assert "Float too large" not in (tmp_path / "a.log").read_text("latin-1")


def test_the_figure_names_each_law_and_gives_it_a_look_of_its_own(tmp_path):
    results, summed = results_of(["1 hold"])
    figure.draw(tmp_path / "a.pdf", NAMES, summed)  # A broken formula would raise here.
    legend = figure._page(NAMES, summed).axes[0].get_legend()
    assert [text.get_text().replace(r"\$", "$") for text in legend.get_texts()] == results.laws
    assert len({line.get_color() for line in legend.get_lines()}) == len(NAMES)
