"""What `check` vets is what flies: the commands read the same files under the user's own."""

import json
import shutil
from pathlib import Path

import pytest
from verbs import refusal, run

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.cli import _parse, defaults
from multicopter_attitude.cli.flights import plan_flight
from multicopter_attitude.config import Config, flatten
from multicopter_attitude.errors import InputError

CONFIG = Path(__file__).resolve().parents[1] / "config"
LAB_FENCE = [[-1.5, -1.5, -0.2], [1.5, 1.5, 2.0]]
WIDE_FENCE = [list(Config().geofence.min), list(Config().geofence.max)]


def own_file(folder, values="vehicle.mass: 0.035"):
    (folder / "own.yaml").write_text(f"/**: {{ros__parameters: {{{values}}}}}")
    return f"--params={folder / 'own.yaml'}"


def settings(config):
    """As JSON has them, and without the two that only say which flight this is."""
    flat = json.loads(json.dumps(config if isinstance(config, dict) else flatten(config)))
    return {key: value for key, value in flat.items() if key not in ("mission", "sim.enabled")}


def vetted(*words):
    setting = f"--set=crazyswarm2.config_file={CONFIG / 'crazyflies.yaml'}"
    result = run("check", "--file-only", setting, *words)[1]
    return settings(result["parameters"]["cf1"]) | {"crazyswarm2.config_file": ""}


def planned(*words):
    args = _parse(list(words))
    return settings(plan_flight(args, simulated=getattr(args, "sim", True)).configs[-1])


def fence(values):
    return [values["geofence.min"], values["geofence.max"]]


def launched(file, **arguments):
    """The words after `multicopter-attitude`, as ROS 2's own launch makes them."""
    pytest.importorskip("launch.actions", reason="ROS 2 launch is not installed")
    from launch import LaunchContext
    from launch.launch_description_sources import get_launch_description_from_python_launch_file
    from launch.utilities import perform_substitutions

    context = LaunchContext()
    context.launch_configurations.update(arguments)
    path = str(CONFIG.parent / "launch" / file)
    *declarations, start = get_launch_description_from_python_launch_file(path).entities
    for declaration in declarations:
        declaration.execute(context)
    (process,) = start.execute(context)
    process._perform_substitutions(context)
    return [perform_substitutions(context, word) for word in process.cmd][3:]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ("vehicle.mass: 0.035", LAB_FENCE),
        ("vehicle.preset: cf21_brushless, geofence.max: [3, 3, 3]", [LAB_FENCE[0], [3, 3, 3]]),
    ],
)
def test_one_file_gives_every_command_the_same_parameters(tmp_path, values, expected):
    own = own_file(tmp_path, values)
    checked = vetted(own)
    assert fence(checked) == expected
    assert vetted(own, "--sim") == checked
    for command in (["fly"], ["fly", "--sim"], ["simulate"]):
        assert planned(*command, own, "--mission=figure8") == checked


def test_the_bag_has_the_parameters_that_check_vetted(tmp_path):
    own = own_file(tmp_path)
    (tmp_path / "hop.yaml").write_text("steps: [{takeoff: 0.3}]")
    run("simulate", own, "--mission", tmp_path / "hop.yaml", "--out", tmp_path / "bag")
    assert settings(open_bag(tmp_path / "bag").configs["cf1"]) == vetted(own)


@pytest.mark.parametrize("file", ["flight.launch.py", "sim.launch.py"])
def test_the_launch_files_fly_what_check_vetted(tmp_path, file):
    own = own_file(tmp_path)
    words = launched(file, params=str(tmp_path / "own.yaml"), mission="hover")
    assert planned(*words) == vetted(own)


def test_without_a_file_only_a_simulation_has_the_wide_fence(capsys):
    assert fence(vetted()) == fence(planned("fly")) == LAB_FENCE
    demo = [f"--params={CONFIG / name}" for name in ("controller.yaml", "sim.yaml")]
    assert fence(planned("fly", "--sim", *demo)) == WIDE_FENCE
    assert fence(planned("simulate", "--mission=throw")) == WIDE_FENCE
    assert "refused" not in capsys.readouterr().err


def test_an_edit_of_the_shipped_law_reaches_every_command(tmp_path, monkeypatch):
    edited = shutil.copytree(CONFIG, tmp_path / "config")
    (edited / "controller.yaml").write_text("/**: {ros__parameters: {controller: quaternion_tilt}}")
    monkeypatch.setattr(defaults, "config_folder", lambda: edited)
    for values in (vetted(), planned("fly"), planned("fly", "--sim"), planned("simulate")):
        assert values["controller"] == "quaternion_tilt"
    own = own_file(tmp_path, "controller: rotation_vector")
    assert vetted(own)["controller"] == "rotation_vector"


def test_only_a_simulation_does_without_the_config_folder(tmp_path, monkeypatch):
    def missing():
        raise InputError("The package's config folder was not installed.")

    monkeypatch.setattr(defaults, "config_folder", missing)
    assert planned("simulate", own_file(tmp_path))["vehicle.mass"] == 0.035
    with pytest.raises(InputError, match="config folder"):
        planned("fly", own_file(tmp_path))


@pytest.mark.parametrize(
    ("values", "mission", "cause"),
    [
        ("controller: quaternion_tilt", "throw", "throw.min_height"),
        ("vehicles: [cf1, cf2]", "hover", "(0.00, 1.50, 0.00)"),
        ("flight.speed: 0.5", "far.yaml", "outside the geofence"),
    ],
)
def test_a_simulation_that_outgrows_the_default_fence_says_so(
    tmp_path, monkeypatch, capsys, values, mission, cause
):
    monkeypatch.chdir(tmp_path)
    Path("far.yaml").write_text("steps: [{takeoff: {position: [2, 0, 1]}}]")
    words = (own_file(tmp_path, values), f"--mission={mission}")
    assert fence(planned("simulate", *words)) == WIDE_FENCE
    said = capsys.readouterr().err
    assert "would be refused in the lab" in said and cause in said
    assert fence(planned("fly", *words)) == LAB_FENCE


def test_the_users_own_fence_is_never_widened(tmp_path):
    lab = f"--params={CONFIG / 'lab.yaml'}"
    status, result = run("simulate", lab, "--mission=throw", "--out", tmp_path / "bag")
    assert (status, result["outcome"]) == (1, "refused")
    (tmp_path / "far.yaml").write_text("steps: [{takeoff: {position: [2, 0, 1]}}]")
    own = own_file(tmp_path, "geofence.max: [1, 1, 2]")
    assert "geofence" in refusal("simulate", own, "--mission", tmp_path / "far.yaml")


def test_a_rehearsal_says_that_the_lab_would_need_consent(tmp_path, capsys):
    for consent in (False, True):
        values = f"controller: skew_symmetric, safety.allow_skew_symmetric: {consent}"
        planned("simulate", own_file(tmp_path, values), "--mission=yaw_takeoff")
        assert ("would be refused in the lab" in capsys.readouterr().err) != consent


def test_check_warns_of_a_corner_that_the_user_left_out(tmp_path):
    own = own_file(tmp_path, "geofence.max: [1, 1, 2]")
    findings = run("check", CONFIG / "crazyflies.yaml", "--file-only", own)[1]["findings"]
    (text,) = (finding["text"] for finding in findings if finding["code"] == "default_geofence")
    assert text.startswith("'geofence.min' is still the default.")
