"""What the manual points to exists, and so does what the code points to in the manual."""

import re
from pathlib import Path

import pytest

import multicopter_attitude
from multicopter_attitude.config.values import SPECS

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "multicopter_attitude"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
FOLDERS = {p.name for base in (ROOT, PACKAGE) for p in base.iterdir() if p.is_dir()}
GROUPS = {key.partition(".")[0] for key in SPECS if "." in key}
FILE = re.compile(r"(?<![\w/.-])((\w+)/[\w/.-]+\.(?:py|md|yaml|rviz))(?:::(\w+))?")


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    titles = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def broken_links(text, folder, page=None):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = folder / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{path}#{anchor}"


def missing_files(text):
    """Paths count from the repository or the package. A test is cited as `FILE::NAME`."""
    for path, folder, test in FILE.findall(text):
        found = [base / path for base in (ROOT, PACKAGE) if (base / path).exists()]
        if folder in FOLDERS and not (
            found and (not test or f"def {test}(" in found[0].read_text())
        ):
            yield path


def unknown_parameters(text):
    text = re.sub(r"```python.*?```", "", text, flags=re.DOTALL)  # `flight.x` is an attribute.
    for key, group in re.findall(r"(?<![\w./-])(([a-z0-9]+)\.\w+)(?![\w*]|\.\w)", text):
        if group in GROUPS and key not in SPECS and not key.endswith((".md", ".gif", ".yaml")):
            yield key


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_cites_only_what_exists(page):
    text = page.read_text("utf-8")
    problems = [*broken_links(text, page.parent, page), *missing_files(text)]
    assert [*problems, *unknown_parameters(text)] == []


def test_those_checks_notice_mistakes():
    links = "[a](safety.md#failsafes) [b](safety.md#gone) [c](gone.md)"
    assert [*broken_links(links, ROOT / "docs")] == ["safety.md#gone", "gone.md#"]
    files = "`test/test_gone.py`, `sim/faults.py`, `test/test_laws.py::test_gone`"
    assert [*missing_files(files)] == ["test/test_gone.py", "test/test_laws.py"]
    assert [*unknown_parameters("`sim.seed`, --set sim.sead=1, `sim.throw_*`")] == ["sim.sead"]


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text("utf-8")))
    assert linked == {page.name for page in PAGES[1:]}


def test_the_code_points_only_to_pages_that_exist():
    files = [ROOT / "package.xml", *ROOT.glob("config/**/*.yaml")]
    for folder in ("multicopter_attitude", "benchmarks", "examples", "launch", "test"):
        files += ROOT.glob(f"{folder}/**/*.py")
    cited = {path for f in files for path in re.findall(r"docs/[\w-]+\.md", f.read_text("utf-8"))}
    assert "docs/parameters.md" in cited
    assert [path for path in cited if not (ROOT / path).exists()] == []


def test_the_readme_lists_the_public_names_and_they_import():
    section = PAGES[0].read_text("utf-8").partition("## The public Python interface")[2]
    items = "".join(line for line in section.splitlines() if line.startswith("- "))
    listed = set(re.findall(r"`(\w+)`", items))
    assert listed == set(multicopter_attitude.__all__) - {"__version__"}
    assert all(hasattr(multicopter_attitude, name) for name in listed)


def test_the_examples_use_only_public_names():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    imported = re.findall(r"^from (multicopter_attitude\S*) import (.+)", text, re.MULTILINE)
    used = {name for _, names in imported for name in names.split(", ")}
    assert {module for module, _ in imported} == {"multicopter_attitude"}
    assert used | set(re.findall(r"\bma\.(\w+)", text)) <= set(multicopter_attitude.__all__)
