"""An old bag opens whole, reports, exports and flies again, and is exact under the code that flew.

Nothing here may rest on today's control maths. Never write a released bag anew.
"""

from pathlib import Path

import numpy as np
import pytest
from other_code import RELEASE_0_1_0, git, run_with, unpacked
from verbs import export, report, run

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.writer import FORMAT_VERSION
from multicopter_attitude.cli import main
from multicopter_attitude.code_hash import code_hash
from multicopter_attitude.config import flatten
from multicopter_attitude.config.released import UNRECORDED
from multicopter_attitude.control.cascade import Cascade
from multicopter_attitude.estimation import estimator
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.interfaces.journal_fields import RECORD_FIELDS, STATE
from multicopter_attitude.replay.journal_pages import read_page

ROOT = Path(__file__).resolve().parents[1]
OURS = [f"format_{version}" for version in range(1, FORMAT_VERSION + 1)]
FORMAT_1 = ROOT / "test" / "bags" / "format_1"
RIG = ["blind_skid", "identify", "too_heavy", "yaw_offset", "yaw_spin"]
"""Flights of release 0.1.0 on the firmware's own code."""
SHORT_RIG = ["blind_skid", "too_heavy"]
"""Enough for what recomputes every message, which takes seconds for each of the others."""
RETIRED = set()
"""Stored names of state that the nodes no longer have."""


def stored(name, request):
    if name in OURS:
        return ROOT / "test" / "bags" / name
    return request.getfixturevalue("data") / "rig" / name


def replayed(*words):
    status, result = run("replay", *words)
    assert status == 0, result
    assert (result["holes"], result["damage"]) == ([], [])
    return result


@pytest.mark.parametrize("name", OURS + RIG)
def test_it_opens_whole_reports_exports_and_flies_again(name, request, tmp_path):
    path = stored(name, request)
    bag = open_bag(path)
    assert sum(1 for _ in bag.messages()) == bag.count
    assert (bag.damage, bag.ignored_parameters, list(bag.configs)) == ([], [], ["cf1"])
    result = report(tmp_path, path)
    assert result["errors"]
    assert "bag_damaged" not in [finding["code"] for finding in result["findings"]]
    columns = export(tmp_path, path)
    assert len(columns["t_bag"]) == sum(1 for _ in bag.messages(["/cf1/control/state"]))
    flying = columns["t_bag"][np.isin(columns["mode"], ["takeoff", "flying"])]
    seconds = max(flying[-1] - 1.0, flying[0])
    again = replayed(path, "--from", seconds, "--set", "controller=quaternion_tilt")
    assert again["start"] == pytest.approx(seconds, abs=2.1)  # At the next snapshot, if not sooner.
    assert again["again"]["error_rms"] > 0.0
    if name in OURS + SHORT_RIG:
        assert replayed(path, "--set", "controller=quaternion_tilt")["commands"] > 20


def test_it_flies_again_even_if_todays_reference_is_never_the_recorded_one(monkeypatch):
    monkeypatch.setattr("multicopter_attitude.replay.refly.SAME_REFERENCE", -1.0)
    assert replayed(FORMAT_1, "--from", 1.5)["start"] == pytest.approx(1.5, abs=0.03)


@pytest.mark.parametrize("name", OURS)
def test_the_nodes_know_all_that_it_stores(name, request, tmp_path):
    path = stored(name, request)
    for node, table in STATE.items():
        messages = open_bag(path).messages([f"/cf1/control/journal/{node}"])
        page = read_page(cdr.TEXT.decode(next(messages)[2]))
        assert page["snapshot"].keys() - RETIRED <= table.keys(), "A stored name has changed."
        for kind in page["fields"].keys() & RECORD_FIELDS.keys():
            assert {*page["fields"][kind]} - RETIRED <= RECORD_FIELDS[kind][1].keys()
    result = run("replay", path)[1]
    assert (result["holes"], result["unknown_inputs"]) == ([], [])
    assert result["commands"] > 50
    laws = [row["controller"] for row in report(tmp_path, path)["errors"]]
    assert laws == ["proportional_tilt", "rotation_vector"]


@pytest.mark.parametrize("names", [OURS[:1], SHORT_RIG], ids=["format_1", "rig"])
def test_format_1_is_exact_under_the_release_that_flew_it(names, request, tmp_path):
    commands = [["replay", stored(name, request)] for name in names]
    for status, result in run_with(unpacked(RELEASE_0_1_0, tmp_path), *commands):
        assert (status, result["holes"], result["release"]) == (0, [], "0.1.0")
        assert "same_code" not in result  # So it was the old code that ran.


@pytest.mark.parametrize("name", OURS[1:])
def test_a_later_format_is_exact_under_the_code_with_its_hash(name, request, tmp_path):
    path, folder = stored(name, request), ROOT
    wanted = open_bag(path).code_hash
    if wanted != code_hash():
        commit = git("log", "-1", "--format=%H", "--", path).decode().strip()
        folder = unpacked(commit, tmp_path)
        if code_hash(folder / "multicopter_attitude") != wanted:
            pytest.skip("the commit that added the bag has other code than flew it")
    ((status, result),) = run_with(folder, ["replay", path])
    assert (status, result["holes"], result["same_code"]) == (0, [], True)


def test_parameters_that_it_lacks_mean_what_they_meant_then(monkeypatch):
    monkeypatch.setitem(UNRECORDED, "sim.condition", "random")  # Whatever today's default is.
    monkeypatch.setitem(UNRECORDED, "gains.k_tilt", 100.0)
    bag = open_bag(FORMAT_1)
    recorded, used = bag.parameters["cf1"], flatten(bag.configs["cf1"])
    assert "sim.condition" not in recorded
    assert (used["sim.condition"], used["gains.k_tilt"]) == ("random", 167.0)


def change_the_maths(monkeypatch):
    """A filter in the bridge, and the gain of the position law."""
    limit = Cascade.limit
    monkeypatch.setattr(estimator, "VELOCITY_LAG", 2.0 * estimator.VELOCITY_LAG)
    monkeypatch.setattr(Cascade, "limit", lambda self, a, *more: limit(self, a * 0.9, *more))


def test_recorded_figures_are_the_same_under_other_maths(monkeypatch, tmp_path):
    def figures(name):
        replayed(FORMAT_1, "--set", "gains.k_yaw=1", "--out", tmp_path / name)
        table = np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)
        return replayed(FORMAT_1, "--from", 0), table

    flight, commands = figures("before.csv")
    change_the_maths(monkeypatch)
    other_flight, other_commands = figures("after.csv")
    assert other_flight["recorded"] == flight["recorded"]
    assert other_flight["again"] != flight["again"]
    assert np.array_equal(other_commands[:, :5], commands[:, :5])
    assert not np.array_equal(other_commands[:, 5:], commands[:, 5:])
    columns = export(tmp_path, FORMAT_1)
    led = np.isin(columns["mode"], ["takeoff", "flying", "landing"]) & (
        columns["t_bag"] > flight["start"] + 1e-4
    )
    errors = np.linalg.norm([columns[f"ref_{axis}"] - columns[axis] for axis in "xyz"], axis=0)
    assert flight["recorded"]["error_max"] == pytest.approx(errors[led].max(), abs=1e-5)


def test_under_other_maths_replay_blames_the_code_and_says_what_to_do(monkeypatch, capsys):
    change_the_maths(monkeypatch)
    assert main(["replay", str(FORMAT_1)]) == 1
    said = capsys.readouterr().out
    assert "Other code flew this bag" in said
    assert "install the release or commit that flew it (0.1.0)" in said
    assert "has been changed" not in said
