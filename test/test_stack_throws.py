"""A given release, flown through the whole flight stack."""

import math

import numpy as np
import pytest

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.schema import Geofence
from multicopter_attitude.control.algebra import GRAVITY, Vec3
from multicopter_attitude.control.cascade import State
from multicopter_attitude.control.rotations import from_rotation_vector, from_yaw
from multicopter_attitude.sim.hand import Thrower
from multicopter_attitude.studies.releases import row_of
from multicopter_attitude.studies.stack_throws import fly_release

INVERTED = from_rotation_vector(Vec3(0.0, 3.0, 0.0))
RELEASE = State(0, Vec3(0.5, -0.5, 2.6), INVERTED, Vec3(1.0, 0.0, 1.5), Vec3(1.0, -2.0, 3.0))


@pytest.mark.parametrize("slowness", [0.25, 1.0])
def test_the_hand_lets_go_in_the_given_state(slowness):
    state = State(0, Vec3(0.0, 0.0, 2.0), from_yaw(2.0))
    hand = Thrower(state, RELEASE, slowness)
    while carried := hand.carry(state):
        state = carried[0]
    row, wanted = np.array(row_of(state)), row_of(RELEASE)
    row[6:10] *= np.sign(row[6:10] @ wanted[6:10])
    assert row == pytest.approx(wanted, abs=1e-6)


def test_a_recovery_has_its_figures_and_a_wall_counts_only_if_it_is_passed():
    wide, narrow = (Geofence((-x, -x, 0.0), (x, x, 4.0)) for x in (3.0, 0.55))
    thrown, cramped = (fly_release(Config(), row_of(RELEASE), 1, room) for room in (wide, narrow))
    assert thrown.caught and cramped == thrown._replace(left_room=True) and not cramped.caught
    assert 0.05 < thrown.detection < 0.1 < thrown.time_to_level < 1.0
    # Upside down, it can only rise less than a stone does.
    assert 2.68 < thrown.highest < 2.6 + 1.5**2 / (2.0 * GRAVITY)
    assert 0.2 < thrown.height_lost < 2.0 and 0.1 < thrown.sideways < 2.0


def test_a_throw_that_stays_too_low_or_outside_falls_like_a_stone():
    for position in (Vec3(0.0, 0.0, 1.0), Vec3(3.7, 0.0, 2.6)):
        thrown = fly_release(Config(), row_of(RELEASE._replace(position=position)), 1)
        assert thrown.outcome == "not_started" and thrown.height_lost == math.inf
        assert thrown.highest == pytest.approx(position.z + 1.5**2 / (2.0 * GRAVITY), abs=0.01)


def test_a_fault_ends_it_with_the_failsafes_code():
    thrown = fly_release(changed(Config(), {"sim.faults": "mocap_gap@0.05"}), row_of(RELEASE), 1)
    assert thrown.outcome == "tracking_lost" and thrown.height_lost == math.inf
