"""What `--ros-args` mean to one node, and to the commands that start many. No ROS runs here."""

import pytest
import yaml

from multicopter_attitude.cli import _parse
from multicopter_attitude.cli.flights import plan_flight
from multicopter_attitude.cli.ros import node_arguments
from multicopter_attitude.config import load
from multicopter_attitude.config.node_parameters import node_parameters
from multicopter_attitude.config.ros_arguments import split_arguments
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.topics import topics_of
from multicopter_attitude.launching.processes import flight_processes


def read(role, line):
    return node_parameters(role, split_arguments(["--ros-args", *line.split()])[1])


@pytest.fixture
def file(tmp_path):
    def write(sections):
        tree = {key: {"ros__parameters": values} for key, values in sections.items()}
        (tmp_path / "lab.yaml").write_text(yaml.dump(tree), "utf-8-sig")  # As launch dumps it.
        return f"--params-file {tmp_path / 'lab.yaml'}"

    return write


@pytest.mark.parametrize(
    ("role", "line", "states"),
    [
        ("attitude", "", ["/cf1"]),
        ("attitude", "-r __ns:=/lab/cf7", ["/lab/cf7"]),
        ("attitude", "-r bridge:__ns:=/a --remap attitude:__ns:=/b -r __ns:=/c", ["/b"]),
        ("bridge", "-r __ns:=/a/b/cf2 -p vehicles:=[cf1,cf2]", ["/a/b/cf2"]),
        ("sim", "", ["/cf1"]),
        ("sim", "-r __ns:=/lab/cf7", ["/lab/cf7"]),
        ("recorder", "-r __ns:=/lab -p vehicles:=[cf1,cf2]", ["/lab/cf1", "/lab/cf2"]),
    ],
)
def test_the_namespace_gives_the_vehicle(role, line, states):
    names = [topics_of(config)["state"].name for config in read(role, line).configs]
    assert names == [f"{place}/control/state" for place in states]


def test_a_node_takes_its_own_sections_in_order_over_the_labs_defaults(file):
    sections = {
        "/**": {"gains": {"k_rate": (30, 30.5, 5)}, "mocap.body": 3},
        "/cf7/attitude": {"controller": "rotation_vector"},
        "/lab/cf7/bridge": {"gains.k_rate": [20, 20, 5], "gains.k_tilt": 100},
        "/lab/cf8/**": {"controller": "skew_symmetric"},
        "/cameras/**": {"exposure": 3},
        "/lab/planner": {"controller": "mpc", "horizon": 20},
    }
    line = f"-r __ns:=/lab/cf7 -p gains.k_rate:=[9,9,9] {file(sections)} -p flight.speed:=2"
    (attitude,), _, skipped = read("attitude", line)
    assert (attitude.controller, attitude.gains.k_rate) == ("rotation_vector", (30, 30.5, 5))
    assert (attitude.flight.speed, attitude.mocap.body, skipped) == (2.0, "3", ["/cf8/**"])
    assert attitude.geofence.max == (1.5, 1.5, 2.0)
    (bridge,) = read("bridge", line).configs
    assert (bridge.controller, bridge.gains.k_rate) == ("proportional_tilt", (20, 20, 5))


def test_a_renamed_node_takes_the_section_of_its_new_name(file):
    line = f"-r __node:=law {file({'/cf1/law': {'controller': 'rotation_vector'}})}"
    assert read("attitude", line).configs[0].controller == "rotation_vector"


@pytest.mark.parametrize(
    ("role", "line", "words"),
    [
        ("attitude", "-p gains.k_tlit:=1", "Did you mean 'gains.k_tilt'"),
        ("attitude", "-p gains.k_tilt:=400", "above 9"),
        ("attitude", "-p gains.k_tilt:=.nan", "finite"),
        ("attitude", "-p controller:=nowhere:Law", "could not be imported"),
        ("guard", "-p controller:=skew_symetric", "skew_symmetric"),
        ("attitude", "-p controller", "NAME:=VALUE"),
        ("attitude", "--params-file nowhere.yaml", "No such file"),
        ("attitude", "-r __ns:=lab", "full namespace"),
        ("attitude", "-r __ns:=/", "__ns:=/cf1"),
        ("attitude", "-r __ns:=/lab -p vehicles:=[cf7]", "__ns:=/lab/cf7"),
        ("attitude", "-r __ns:=/all", "cannot be a namespace"),
        ("position", "-p use_sim_time:=maybe", "true or false"),
        ("bridge", "-p use_sim_time:=true", "Only position_node and attitude_node"),
        ("attitude", {"/cf1/atitude": {"gains.k_yaw": 1}}, "Did you mean '/cf1/attitude'"),
        ("attitude", {"/**/attitude_node": {"controller": "rotation_vector"}}, "no node is called"),
        ("bridge", "-p bridge_node:geofence.max:=[1,1,1]", "no node is called"),
        ("bridge", {"/cf1": {"geofence.maxx": [1, 1, 1]}}, "no node is called"),
        ("sim", {"/cf1/**": {"sim.sead": 1}}, "Did you mean 'sim.seed'"),
        ("sim", {"/**": {"vehicles": ["a"]}, "/b/**": {"sim.seed": 1}}, "no node is called"),
    ],
)
def test_a_slip_is_named(file, role, line, words):
    with pytest.raises(InputError, match=words):
        read(role, line if isinstance(line, str) else file(line))


def test_only_the_attitude_node_imports_a_law():
    assert read("guard", "-p controller:=nowhere:Law").configs[0].controller == "nowhere:Law"


def test_each_node_of_fly_gets_exactly_the_parameters_that_were_vetted(tmp_path):
    settings = ["vehicles=[a,b]", "b/gains.k_rate=[20,20,4]", "controller_params.x=[1,on,é]"]
    configs = load([], [*settings, "a/vehicle.preset=cf21_upgrade"], {"sim.enabled": True}, "/lab")
    for process in flight_processes(configs, tmp_path, tmp_path / "bag", markers=True):
        given = node_parameters(process.role, split_arguments(process.command)[1], vetted=True)
        assert given.configs == [c for c in configs if process.vehicle in ("", c.name)]


def planned(line):
    args = _parse(["fly", "--sim", *line.split()])
    return args, plan_flight(args, simulated=True).configs


def test_fly_takes_a_namespace_parameters_and_remaps(file, capsys):
    sections = {"/lab/b/**": {"controller": "rotation_vector"}, "/camera": {"exposure": 3}}
    rules = "-r __ns:=/lab -r control/goal:=target -r /a/control/goal:=/lost"
    args, configs = planned(f"--ros-args -p vehicles:=[a,b] {file(sections)} {rules}")
    assert [(c.namespace, c.name, c.controller) for c in configs] == [
        ("/lab", "a", "proportional_tilt"),
        ("/lab", "b", "rotation_vector"),
    ]
    assert {f"/lab/{v}/control/goal:=/lab/{v}/target" for v in "ab"} < {
        *node_arguments(args, configs)
    }
    assert "/a/control/goal:=/lost matches none" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--ros-args -p controler:=rotation_vector", "Did you mean 'controller'"),
        ("--set=controller=skew_symmetric --ros-args -p controller:=rotation_vector", "Leave one"),
        ("--mission=hover --ros-args -p mission:=throw", "Leave one"),
        ("--ros-args -p use_sim_time:=True", "use_sim_time"),
        ("--ros-args -p attitude_node:controller:=rotation_vector", "no node is called"),
        ("--ros-args -r __node:=mine", "several nodes"),
        ("--ros-args -r bridge:a:=b", "several nodes"),
    ],
)
def test_fly_refuses_what_it_could_not_honour(line, words):
    with pytest.raises(InputError, match=words):
        planned(line)


def test_vehicles_may_share_a_topic_unless_it_is_plainly_one_bodys(capsys):
    assert len(load([], ["vehicles=[a,b]", "mocap.topic=/poses"])) == 2
    with pytest.raises(InputError, match="share one"):
        load([], ["vehicles=[a,b]", "mocap.topic=/vrpn_mocap/a/pose"])
    _, configs = planned("--set=vehicles=[a,b] --set=mocap.topic=/poses")
    assert len({topics_of(config)["pose"].name for config in configs}) == 2
    assert "in place of /poses" in capsys.readouterr().err
