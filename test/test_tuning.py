"""The search for gains, the file that it writes, and the gains that the presets ship with."""

import json
from pathlib import Path

import numpy as np
import pytest

from multicopter_attitude.cli import main
from multicopter_attitude.config import Config, changed, load
from multicopter_attitude.config.margins import trim_warnings
from multicopter_attitude.config.values import tilt_ratio, warnings
from multicopter_attitude.crazyflie.presets import PRESETS
from multicopter_attitude.studies import releases
from multicopter_attitude.studies.batch import Batch, Outcomes, fly
from multicopter_attitude.studies.trim_takeoff import Takeoff, take_off
from multicopter_attitude.studies.tuning import GOOD_TAKEOFF, Tuning, cost, takeoff_cost

GAINS = Path(__file__).parents[1] / "config" / "gains"


class Bowl:
    """In place of the workers: the height lost is the distance from gains that we know."""

    def __init__(self, ratio):
        self.ratio, self.batches = ratio, []

    def fly(self, batches):
        self.batches += batches
        return [self.outcomes(batch) for batch in batches]

    def outcomes(self, batch):
        config, zeros = batch.config, np.zeros(len(batch.releases))
        point = tilt_ratio(config), config.gains.k_rate[0], config.gains.k_position
        distance = np.abs(np.log(np.divide(point, (self.ratio, 50, 2.5)))).sum()
        return Outcomes(zeros + distance, zeros, zeros, zeros)


@pytest.mark.parametrize(("best", "allowed"), [(3.0, 3.0), (8.5, 6.0)])
def test_the_search_finds_a_known_optimum_within_safe_gains(best, allowed, monkeypatch):
    monkeypatch.setattr("multicopter_attitude.studies.tuning.take_off", lambda _: GOOD_TAKEOFF)
    tuning, bowl = Tuning(changed(Config(), {"sim.motor_lag": 0.2}), 50), Bowl(best)
    tuned, _, complete = tuning.search(bowl)
    found = tilt_ratio(tuned), tuned.gains.k_rate[0], tuned.gains.k_position
    assert found == pytest.approx((allowed, 50, 2.5), rel=0.06)
    assert complete
    assert not warnings(tuned)

    searched = bowl.batches[0]
    assert searched.motor_lags.min() < 0.04 < 0.2 < searched.motor_lags.max()
    assert searched.extra_delays.min() == 0 < searched.extra_delays.max()
    tuning.report(bowl, tuned)
    assert not np.isin(bowl.batches[-1].releases[:, 5:], searched.releases[:, 5:]).any()
    assert 50 * len(bowl.batches) <= tuning.most_throws


def test_the_command_searches_and_reports_on_throw_modes_recovery(monkeypatch, tmp_path, capfd):
    bowl = Bowl(3.0)
    monkeypatch.setattr("multicopter_attitude.studies.workers.Workers.fly", bowl.fly)
    for module in ("studies.tuning", "cli.tune"):
        monkeypatch.setattr(f"multicopter_attitude.{module}.take_off", lambda _: GOOD_TAKEOFF)
    for words, flown in (((), (True, 0.0)), (("--recovery=paper",), (False, 0.0))):
        bowl.batches.clear()
        assert main(["tune", f"--out={tmp_path / 't.yaml'}", "--force", "--count=10", *words]) == 0
        assert {(batch.throw_mode, batch.detection) for batch in bowl.batches} == {flown}


def test_the_search_finds_a_lower_ratio_that_only_more_damping_can_take_off_with(monkeypatch):
    class Slow(Bowl):
        def outcomes(self, batch):
            zeros, damping = np.zeros(10), batch.config.gains.k_rate[0]
            return Outcomes(zeros + 0.05 * tilt_ratio(batch.config) + 1e-4 * damping, *[zeros] * 3)

    def lurching(config):
        return GOOD_TAKEOFF._replace(lurch=GOOD_TAKEOFF.lurch * 179 / config.gains.k_tilt)

    monkeypatch.setattr("multicopter_attitude.studies.tuning.take_off", lurching)
    monkeypatch.setattr("multicopter_attitude.studies.tuning.STEPS", (1.3,))
    assert tilt_ratio(Tuning(Config(), 10).search(Slow(None)).config) < 4.5


class Softer(Bowl):
    """Throws that ask for as little yaw and on-board gain as they can get."""

    def outcomes(self, batch):
        gains, zeros = batch.config.gains, np.zeros(len(batch.releases))
        size = np.log([gains.k_yaw, gains.k_rate[2], gains.rate_derivative, *gains.rate_integral])
        return Outcomes(zeros + 1 + 0.01 * size.sum(), zeros, zeros, zeros)


def test_the_search_lowers_yaw_and_on_board_gains_only_as_far_as_a_trim_allows(monkeypatch):
    monkeypatch.setattr("multicopter_attitude.studies.tuning.STEPS", (1.6,))
    (paper,) = load([GAINS / "paper.yaml"])
    assert take_off(paper).heading_deg > 90
    tuned = Tuning(paper, 10).search(Softer(None)).config
    assert tuned.gains.rate_derivative < Config().gains.rate_derivative
    assert takeoff_cost(take_off(tuned)) < 0.05
    assert not trim_warnings(tuned)


def test_a_take_off_costs_only_beyond_a_good_one():
    costs = [takeoff_cost(Takeoff(*pair)) for pair in ((0.1, 1), (0.3, 1), (0.3, 9), (np.inf,) * 2)]
    assert 0 == costs[0] < costs[1] < costs[2] < costs[3] < np.inf


def test_a_crash_a_drift_and_a_wobble_each_cost():
    def one(lost=0.5, distance=0.0, rate=0.0):
        return cost(Outcomes(*np.array([[lost], [0.3], [distance], [rate]])))

    assert one() < one(distance=0.2) < one(rate=1.0) < one(lost=np.inf) < np.inf


def test_the_file_for_a_users_law_loads_and_is_better(tmp_path, capfd, monkeypatch):
    # Shorter flights in this process, and a search that ends after its first direction.
    monkeypatch.setattr("multicopter_attitude.studies.batch.DURATION", 2.5)
    monkeypatch.setattr("multicopter_attitude.studies.workers.core_count", lambda: 1)
    out = tmp_path / "tuned.yaml"
    given = [
        "controller=own_throw_laws:Arccos",
        "controller_params.boost=1.2",
        "vehicle.preset=cf21_upgrade",
        "vehicle.thrust_scale=0.9",
        "sim.motor_lag=0.13",
        "gains.k_tilt=195",
    ]
    command = ["tune", "--json", f"--out={out}", "--count=200", "--time-limit=0", "--also=boost"]
    command += [f"--set={setting}" for setting in given]
    main(command)
    result = json.loads(capfd.readouterr().out)
    slow = result["held_out"][-1]
    assert slow["after"]["recovered"] > slow["before"]["recovered"]
    assert (result["complete"], result["recovery"]) == (False, "throw_mode")
    tuned = {f"gains.{key}": value for key, value in result["gains"].items()}
    assert load([out])[0] == changed(load([], given)[0], tuned | {"sim.thrust_scale": 0.9})

    written = out.read_text()
    assert main(command) == 2
    assert out.read_text() == written


@pytest.mark.parametrize("preset", PRESETS)
def test_each_presets_gains_hold_a_trim_and_recover_with_slow_motors(preset):
    (config,) = load([GAINS / f"{preset}.yaml"], ["sim.motor_lag=0.13", "sim.condition=random"])
    assert config.vehicle.preset == preset
    assert not warnings(config) + trim_warnings(config)
    lurch, heading = take_off(changed(config, {"sim.motor_lag": 0.072}))
    assert lurch < 0.2 and heading < 3
    assert np.isfinite(fly(Batch(config, releases.draw(1000, 11))).height_lost).mean() >= 0.95
