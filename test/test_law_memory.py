"""Laws with memory: what they are told, when the memory runs, and where they fly."""

import numpy as np
import pytest
from flights import Flown, fly, in_hover, let_go, waiting
from verbs import run

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.config import Config, changed, load
from multicopter_attitude.config.derived import check_laws, wire_of
from multicopter_attitude.config.files import read_entries
from multicopter_attitude.control.algebra import Vec3
from multicopter_attitude.control.rotations import about
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.replay.journal import JournalPlayer, Setup
from multicopter_attitude.studies import batch, releases

WITNESS = {"controller": "own_memory_laws:Witness"}
EXAMPLES = ("integral_law:Integral", "look_ahead_law:LookAhead")


def memories(flown, name):
    return [memory.values[name] for memory in flown.values("memory")]


def change(flown, values):
    return flown.stack.call("attitude", "parameters", values)


def test_a_law_is_told_the_cycle_time_the_state_and_what_was_sent():
    flown = in_hover(WITNESS | {"crazyswarm2.command_rate": 50, "flight.learn_thrust": False})
    flown.wait(1.0)
    assert np.diff(memories(flown, "seconds")).mean() == pytest.approx(0.02, rel=0.02)
    assert memories(flown, "height") == [state.position.z for state in flown.values("state")]
    sent = [wire_of(flown.config).meaning(command) for command in flown.values("sent")]
    told = [memories(flown, name) for name in ("command_0", "command_1", "command_2", "thrust")]
    assert np.transpose(told)[1:] == pytest.approx(np.array([(*r, f) for r, f in sent[:-1]]))


def test_the_memory_stands_still_in_the_hand_and_starts_afresh_with_the_motors():
    flown = waiting(WITNESS, attitude=about((1, 0, 0), 1.0))
    assert not flown.stack.attitude.memory
    let_go(flown, Vec3(0.0, 0.0, 1.0))
    flown.until("flying")
    counts = memories(flown, "cycles")
    assert counts == list(range(1, len(counts) + 1))
    assert len(counts) == sum(command.linear_z > 0 for command in flown.values("sent"))
    assert memories(flown, "thrust")[0] == 0

    assert flown.request("land").ok
    flown.until("idle")
    flown.wait(3.0)
    flown.log.clear()
    assert flown.request("takeoff").ok
    flown.until("flying")
    assert memories(flown, "cycles")[0] == 1


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ([{"gains.k_tilt": 150}], True),
        ([{"controller_params.weights": [1, 1.01, 1]}], True),
        ([WITNESS], True),
        ([{"controller": "rotation_vector"}, WITNESS], False),
    ],
)
def test_gains_and_own_parameters_keep_the_memory_and_a_swap_clears_it(changes, kept):
    flown = in_hover(WITNESS)
    before = flown.stack.attitude.memory["cycles"]
    assert all(change(flown, values).ok for values in changes)
    flown.wait(0.05)
    assert memories(flown, "cycles")[0] == (before + 1 if kept else 1)


def test_a_law_sets_the_thrust_within_what_the_vehicle_has():
    flown = in_hover(WITNESS)
    twin = flown.fork()
    assert change(flown, {"controller_params.thrust_share": 1.2}).ok
    for each in (flown, twin):
        each.wait(0.02)
    ours, usual = (each.values("wrench")[0].thrust for each in (flown, twin))
    assert ours == pytest.approx(1.2 * usual)
    assert change(flown, {"controller_params.thrust_share": 1.49}).ok
    flown.wait(0.02)
    assert flown.values("wrench")[-1].thrust == pytest.approx(wire_of(flown.config).max_thrust)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"controller_params.wieghts": [1, 1, 1]}, "Did you mean 'weights'"),
        ({"controller_params.weights": [1, -1, 1]}, "does not turn back"),
        ({"controller_params.weights": [[1, 1, 1]]}, "flat list"),
        ({"controller_params.weights": "soft"}, "soft"),
        ({"controller_params.thrust_share": 0}, "thrust"),
    ],
)
def test_a_bad_parameter_is_refused_in_flight_and_changes_nothing(values, words):
    flown = in_hover(WITNESS)
    twin, reply = flown.fork(), change(flown, values)
    assert not reply.ok and words in reply.text
    for each in (flown, twin):
        each.wait(0.05)
    assert flown.values("wrench") == twin.values("wrench")


@pytest.mark.parametrize(
    ("flaw", "words"),
    [
        ("list", "must be a dict"),
        ("text", "must be a number"),
        ("huge", "limit is 256"),
        ("no_memory", r"must return \(alpha, memory\)"),
        ("new_key", "extra"),
        ("grows", r"'command' came back with shape \(4,\)"),
        ("mixes", "another memory 'height'"),
        ("nan", "memory 'height' got a value that is not finite"),
        ("per_kg", "newtons"),
        ("attribute", r"keeps state in self\.total"),
        ("branch", "np.where"),
    ],
)
def test_the_ground_check_names_what_is_wrong_with_a_memory(flaw, words):
    with pytest.raises(InputError, match=words):
        load(settings=["controller=own_memory_laws:Forgetful", f"controller_params.flaw={flaw}"])


def test_an_integrator_in_an_attribute_is_pointed_to_the_memory():
    with pytest.raises(InputError, match=r"self\.total.*initial_memory") as refusal:
        load(settings=["controller=own_memory_laws:IntegratorInAnAttribute"])
    assert "axis" not in str(refusal.value)


def test_the_checks_let_a_laws_filters_settle():
    assert check_laws(load(settings=["controller=own_memory_laws:Filtered"])[0]) == []
    with pytest.raises(InputError, match="rate term has the wrong sign"):
        load(settings=["controller=own_memory_laws:Filtered", "controller_params.sign=-1"])


def test_a_memory_without_an_update_is_refused():
    with pytest.raises(InputError, match="no method update"):
        load(settings=["controller=own_memory_laws:Misspelt"])


def test_a_law_that_replay_swaps_in_does_not_inherit_a_memory_of_the_same_names():
    flown = in_hover(WITNESS)
    snapshot = flown.stack.attitude.snapshot()
    for law, kept in (("Witness", True), ("Namesake", False)):
        entries = read_entries((), [f"controller=own_memory_laws:{law}"])
        adapted = Setup(flown.config).with_entries(entries).adapted(snapshot)
        assert bool(adapted["memory"]["dict"]) == kept


def test_the_default_law_takes_over_from_a_memory_that_is_not_finite():
    values = {"controller": "own_memory_laws:Forgetful", "controller_params.flaw": "nan_in_flight"}
    flown = in_hover(values)
    assert flown.codes.count("controller_failed") == 1
    assert (flown.mode, flown.stack.attitude.memory) == ("flying", {})


@pytest.mark.parametrize("throw_mode", [False, True])
def test_a_batch_flies_a_law_with_memory_as_it_flies_the_same_law_without(throw_mode, monkeypatch):
    monkeypatch.setattr(batch, "DURATION", 1.2)
    throws = releases.draw(20, 5)
    with_memory, without = (
        list(batch.states(batch.Batch(config, throws, 0.08, throw_mode=throw_mode)))[-1][1]
        for config in (
            changed(Config(), {"controller": name})
            for name in (
                WITNESS["controller"],
                "multicopter_attitude.control.laws:ProportionalTilt",
            )
        )
    )
    assert np.array(with_memory.position) == pytest.approx(np.array(without.position), abs=1e-6)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_pass_the_checks_and_recover(name):
    config = changed(Config(), {"controller": name, "sim.condition": "random"})
    assert check_laws(config) == []
    assert (
        np.isfinite(batch.fly(batch.Batch(config, releases.draw(100, 3))).height_lost).mean() > 0.96
    )


def test_the_integral_example_removes_the_heading_error_that_a_weak_rate_loop_leaves():
    weak = {"sim.motor_gains": (1.03, 0.97, 1.03, 0.97), "gains.rate_integral": (2.3, 2.3, 0)}
    errors = []
    for rate in (0.0, 2.0):
        law = {"controller": EXAMPLES[0], "controller_params.integral_rate": rate}
        flown = in_hover(weak | law | {"controller_params.limit": 1.0})
        flown.wait(3.0)
        errors.append(abs(flown.values("status")[-1].yaw))
    assert errors[1] < 0.2 * errors[0]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A throw, a change of the law's own parameter, and a swap away and back."""
    folder = tmp_path_factory.mktemp("memory")
    (folder / "mission.yaml").write_text(
        "[throw, set: {controller_params.integral_rate: 1}, hold: 1,"
        f" set: {{controller: predictive_tilt}}, hold: 0.3, set: {{controller: '{EXAMPLES[0]}'}},"
        " hold: 1]"
    )
    flown = fly(folder / "mission.yaml", {"controller": EXAMPLES[0]}, bag=folder / "bag")
    assert flown.outcome == "landed"
    return folder / "bag", flown


def test_its_replay_is_exact_and_another_law_can_be_tried_on_it(recorded):
    status, result = run("replay", recorded[0], "--import-laws")
    assert (status, result["max_difference"], result["holes"]) == (0, 0.0, [])
    status, result = run("replay", recorded[0], "--set", "controller=predictive_tilt")
    assert status == 0 and result["max_difference"] > 1


def test_a_replay_that_resumes_after_a_hole_has_the_memory(recorded):
    bag, flown = recorded
    pages = [cdr.TEXT.encode(text) for text in flown.values("attitude_journal")]
    flew = {wrench.stamp: wrench for wrench in flown.values("wrench")}
    for first in range(10, len(pages), 10):
        late = JournalPlayer(Setup(open_bag(bag).configs["cf1"], import_laws=True), "attitude")
        steps = [step for page in pages[first:][:10] for step in late.feed(page)]
        wrenches = [value for step in steps for kind, value in step.outputs if kind == "wrench"]
        assert wrenches == [flew[wrench.stamp] for wrench in wrenches] != []


def test_a_mission_that_sets_a_parameter_that_no_law_takes_is_refused_on_the_ground(tmp_path):
    (tmp_path / "m.yaml").write_text("[takeoff: 1, set: {controller_params.integral_rat: 1}]")
    flown = Flown(tmp_path / "m.yaml", {"controller": EXAMPLES[0]}).finish()
    assert flown.outcome == "refused"
    assert "Did you mean 'integral_rate'" in flown.stack.pilot.reason
