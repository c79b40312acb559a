import numpy as np
import pytest
from flights import fly
from verbs import report

from multicopter_attitude.analysis.identify import identify
from multicopter_attitude.config import load
from multicopter_attitude.config.derived import wire_of


def signals(flown):
    wire = wire_of(flown.config)
    return [
        np.array([time for time, _ in flown.log["sent"]]),
        np.array([wire.meaning(command)[1] for command in flown.values("sent")]),
        np.array([time for time, _ in flown.log["pose"]]),
        np.array([tuple(pose.position) for pose in flown.values("pose")]),
        np.array([tuple(pose.attitude) for pose in flown.values("pose")]),
        flown.config,
    ]


def assert_found(found, delay, lag, scale):
    assert found.delay == pytest.approx(delay, abs=0.01), found.text
    assert found.motor_lag == pytest.approx(lag, rel=0.25)
    assert found.thrust_scale == pytest.approx(scale, rel=0.05)
    assert abs(found.delay - delay) < found.delay_uncertainty < 0.015
    assert abs(found.motor_lag - lag) < found.motor_lag_uncertainty < 0.025


@pytest.fixture(scope="module")
def excited():
    values = {"sim.delay": 0.04, "sim.mocap_delay": 0.02, "sim.motor_lag": 0.035}
    return signals(fly("identify", values | {"sim.thrust_scale": 1.2, "vehicle.thrust_scale": 1.1}))


@pytest.mark.parametrize("condition", ["typical", "ideal"])
def test_a_short_delay_with_slow_weak_motors(condition):
    values = {"sim.delay": 0.01, "sim.motor_lag": 0.13, "sim.thrust_scale": 0.85}
    values["sim.condition"] = condition
    assert_found(identify(*signals(fly("identify", values))), 0.01, 0.13, 0.85)


def test_the_firmwares_code_with_a_sagging_battery(data, tmp_path):
    result = report(tmp_path, data / "rig" / "identify")
    found = result["identified"]
    for key, truth in (("delay", 0.016), ("motor_lag", 0.072)):
        assert abs(found[key] - truth) < found[f"{key}_uncertainty"] <= 0.01
        assert (
            f"{1e3 * found[key]:.0f} ± {1e3 * found[f'{key}_uncertainty']:.0f} ms" in found["text"]
        )
    # That vehicle did stand 43 degrees off.
    assert [finding["code"] for finding in result["findings"]] == ["yaw_offset"]


def test_a_long_delay_with_quick_strong_motors_and_its_yaml(excited, tmp_path):
    found = identify(*excited)
    assert_found(found, 0.06, 0.035, 1.2)
    (tmp_path / "found.yaml").write_text(found.yaml)
    (config,) = load([tmp_path / "found.yaml"])
    pasted = config.sim.delay, config.sim.motor_lag, config.vehicle.thrust_scale
    assert pasted == pytest.approx(found[:3], abs=1e-3)
    assert (config.vehicle.delay, config.vehicle.motor_lag) == pasted[:2]


def test_a_recorder_with_bursts_losses_and_bad_poses(excited):
    command_times, thrusts, pose_times, positions, attitudes, config = excited
    random = np.random.default_rng(0)
    positions = positions.copy()
    positions[1000:1010], positions[1500], positions[2000:2003] = np.nan, 0.0, 0.5
    commands, poses = (random.random(len(times)) > 0.03 for times in (command_times, pose_times))
    late = [np.ceil(times / 0.023) * 0.023 + 1e4 for times in (command_times, pose_times)]
    kept = late[0][commands], thrusts[commands], late[1][poses], positions[poses], attitudes[poses]
    assert_found(identify(*kept, config), 0.06, 0.035, 1.2)


@pytest.mark.parametrize("mission", ["hover", "figure8"])
def test_other_flights_cannot_tell(mission):
    found = identify(*signals(fly(mission)))
    assert found[:3] == (None, None, None)
    assert "no thrust multisine" in found.text
    assert found.yaml == ""


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda p, noise: p + 0.01 * noise, "too noisy"),
        (lambda p, noise: 3e-4 * noise, "does not follow"),
        (lambda p, noise: np.where(np.arange(len(p))[:, None] > 1000, np.nan, p), "missing"),
    ],
)
def test_useless_poses_cannot_tell(excited, spoil, why):
    positions = spoil(excited[3], np.random.default_rng(0).normal(size=excited[3].shape))
    found = identify(*excited[:3], positions, *excited[4:])
    assert found.delay is None
    assert why in found.text


def test_an_empty_bag_cannot_tell(excited):
    assert identify(*(array[:0] for array in excited[:5]), excited[5]).delay is None
