"""Parameter files and settings, as people write them."""

from pathlib import Path

import pytest

from multicopter_attitude.config import Config, changed, flatten, load, reference
from multicopter_attitude.config.values import SPECS, warnings
from multicopter_attitude.errors import InputError

ROOT = Path(__file__).resolve().parents[1]


def parameter_file(folder, body, node="/**"):
    path = folder / "mine.yaml"
    lines = "".join(f"    {line}\n" for line in body.splitlines())
    path.write_text(f"{node}:\n  ros__parameters:\n{lines}")
    return path


@pytest.mark.parametrize("text", ["2", "2.0", "2e0", "2.", "+2", "0.2E1", "'2'", "02"])
def test_all_spellings_of_a_number_mean_the_same(tmp_path, text):
    (from_file,) = load([parameter_file(tmp_path, f"gains.k_position: {text}\nsim.seed: {text}")])
    (from_setting,) = load(settings=[f"gains.k_position={text}", f"sim.seed={text}"])
    assert from_file == from_setting
    assert (repr(from_file.gains.k_position), repr(from_file.sim.seed)) == ("2.0", "2")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("gains: {k_tlit: 100}", ["gains.k_tlit", "Did you mean 'gains.k_tilt'"]),
        ("k_tilt: 100", ["Did you mean 'gains.k_tilt'"]),
        ("controller: proportional_tlit", ["controller", "Did you mean 'proportional_tilt'"]),
        ("gains.k_yaw: .nan", ["gains.k_yaw", "finite"]),
        ("gains.k_yaw: 1e999", ["gains.k_yaw", "finite"]),
        ("gains.k_yaw: yes", ["gains.k_yaw", "number"]),
        ("gains.k_yaw: 2,5", ["gains.k_yaw", "decimal point"]),
        ("gains.k_yaw:", ["gains.k_yaw", "number"]),
        ("vehicle.mass: 32", ["vehicle.mass", "0.02 and 0.1 kg"]),
        ("vehicle.mass: 0.06", ["vehicle.mass", "lift"]),
        ("gains.k_rate: [33, 33]", ["gains.k_rate", "three numbers"]),
        ("gains.k_tilt: 300", ["gains.k_tilt", "above 9", "198"]),
        ("gains: {k_tilt: 5, k_yaw: 6}", ["gains.k_yaw"]),
        ("gains: 3", ["group"]),
        ("crazyswarm2.backend: cflb", ["Did you mean 'cflib'"]),
        ("geofence.min: [4, 0, 0]", ["geofence.min"]),
        ("vehicles: [cf-1]", ["vehicles", "cf-1"]),
        ("vehicles: []", ["vehicles"]),
        ("mocap.topic: my pose", ["mocap.topic"]),
        ("sim.seed: 1.5", ["whole number"]),
        ("sim.seed: 1\nsim.seed: 2", ["line 4", "twice"]),
        ("gains: [1, 2", ["line"]),
        ("sim.seed: 1\n\tsim.delay: 0", ["Line 4", "tab"]),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(tmp_path, body, words):
    with pytest.raises(InputError) as error:
        load([parameter_file(tmp_path, body)])
    for word in ["mine.yaml", *words]:
        assert word in str(error.value)


@pytest.mark.parametrize("node", ["/cf1/atitude", "attitude_node", "/cf2/**"])
def test_a_wrong_node_name_is_not_ignored(tmp_path, node):
    with pytest.raises(InputError, match=r"mine.yaml: no node is called .*gains.k_yaw"):
        load([parameter_file(tmp_path, "gains.k_yaw: 3", node)])


@pytest.mark.parametrize("node", ["attitude", "/cf1/attitude", "/**/attitude", "/cf1/**", "/*/*"])
def test_a_key_for_one_node_reaches_the_whole_vehicle(tmp_path, node):
    assert load([parameter_file(tmp_path, "gains.k_yaw: 3", node)])[0].gains.k_yaw == 3


@pytest.mark.parametrize("text", ["controller: rotation_vector", "/**:\n  ros_parameters: {a: 1}"])
def test_a_file_without_the_ros_frame_is_explained(tmp_path, text):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match="ros__parameters"):
        load([tmp_path / "mine.yaml"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows_reads_like_a_clean_one(tmp_path, encoding):
    text = "# 177°\r\n\r\n/**:\r\n\tros__parameters:\r\n\t\tgains.k_yaw:\N{NO-BREAK SPACE}3 \r\n"
    (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
    assert load([tmp_path / "mine.yaml"]) == load(settings=["gains.k_yaw=3"])


def test_an_endless_or_huge_file_is_refused(tmp_path):
    (tmp_path / "loop.yaml").write_text("a: &a\n  b: *a")
    (tmp_path / "huge.yaml").write_text("#" * 1_000_001)
    for name in ("loop.yaml", "huge.yaml"):
        with pytest.raises(InputError, match="limit"):
            load([tmp_path / name])


def test_later_sources_win_and_vehicles_keep_their_own():
    settings = ["gains.k_yaw=1", "cf1/gains.k_rate=30,30,2"]
    one, two = load([ROOT / "config/controller.yaml", ROOT / "config/two_vehicles.yaml"], settings)
    # With less damping than the default, a k_tilt that is left out is the paper's.
    assert (one.name, one.controller, one.gains.k_tilt) == ("cf1", "proportional_tilt", 167)
    assert (two.name, two.controller, two.gains.k_tilt) == ("cf2", "quaternion_tilt", 150)
    assert (one.gains.k_rate, two.gains.k_rate) == ((30, 30, 2), Config().gains.k_rate)
    assert one.gains.k_yaw == two.gains.k_yaw == 1


def test_the_preset_brings_its_mass_unless_one_is_given():
    assert load(settings=["vehicle.preset=cf21_brushless"])[0].vehicle.mass == 0.0434
    weighed = load(settings=["vehicle.mass=0.04", "vehicle.preset=cf21_brushless"])[0]
    assert weighed.vehicle.mass == 0.04


def test_a_high_gain_draws_a_warning():
    assert not warnings(changed(Config(), {"gains.k_tilt": 6 * 33}))
    assert "6.1" in warnings(changed(Config(), {"gains.k_tilt": 200}))[0]


def test_the_defaults_pass_their_own_checks_and_the_shipped_file_repeats_them():
    assert changed(Config(), flatten(Config())) == Config()
    assert load([ROOT / "config/controller.yaml"]) == [Config()]


def test_only_the_law_and_its_stiffness_and_the_position_gains_are_live():
    gains = {f"gains.k_{name}" for name in ("tilt", "yaw", "position", "velocity", "integral")}
    assert {key for key, spec in SPECS.items() if spec.live} == {"controller", *gains}


def test_the_reference_page_is_current():
    assert (ROOT / "docs/parameters.md").read_text() == reference.page(), "run `make docs`"
