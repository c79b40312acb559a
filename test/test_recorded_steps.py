"""What a bag alone says of a mission's steps, against what the pilot said of that flight."""

import pytest
from flights import Flown

from multicopter_attitude.analysis.steps import steps_of
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.studies.experiments.results import cycles_of

MISSION = "[takeoff: 0.4, set: {gains.k_yaw: 5}, hold: 1.5, land]"


def in_the_hold(flown):
    flown.flight.run_until(lambda: "3 hold" in flown.values("step"), 10.0)
    flown.wait(0.3)


@pytest.mark.parametrize(
    ("values", "order", "outcomes"),
    [
        ({}, "land", "completed completed aborted not_reached"),
        ({}, "stop", "completed completed stopped not_reached"),
        ({"sim.faults": ["mocap_gap@1.8+0.4"]}, "", "completed completed failsafe not_reached"),
        ({"sim.battery": 3.5}, "", "refused not_reached not_reached not_reached"),
    ],
)
def test_the_failing_step_is_blamed(tmp_path, values, order, outcomes):
    (tmp_path / "m.yaml").write_text(MISSION)
    flown = Flown(tmp_path / "m.yaml", values, bag=tmp_path / "a")
    if order:
        in_the_hold(flown)
        flown.request(order)
    flown.finish()
    planned = ["1 takeoff", "2 set", "3 hold", "4 land"]
    result = steps_of(cycles_of(open_bag(tmp_path / "a")), planned)
    assert result.outcome == flown.outcome
    assert [step.outcome for step in result.steps] == outcomes.split()


def test_a_missed_goal_is_blamed_on_its_move_and_not_on_the_wait_after_it(tmp_path):
    steps = "[takeoff: 0.4, go_to: {position: [0, 0, 0.4], yaw: 3, smooth: false}, hold: 9]"
    (tmp_path / "m.yaml").write_text(steps)
    flown = Flown(tmp_path / "m.yaml", {"gains.k_yaw": 0.01}, bag=tmp_path / "a").finish()
    result = steps_of(cycles_of(open_bag(tmp_path / "a")))
    assert "goal_missed" in flown.codes and result.outcome == flown.outcome == "aborted"
    assert [step.outcome for step in result.steps] == ["completed", "aborted", "not_reached"]
