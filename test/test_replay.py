"""`replay`, through the command, on simulated flights and on spoilt copies of their bags."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from flights import Flown, fly
from verbs import export, report

from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.cli import main
from multicopter_attitude.config import Config
from multicopter_attitude.config.files import read_entries
from multicopter_attitude.control.algebra import IDENTITY, Vec3
from multicopter_attitude.flight.sequencer import Sequencer
from multicopter_attitude.interfaces import cdr
from multicopter_attitude.interfaces.messages import Pose
from multicopter_attitude.interfaces.topics import INFO, JOURNALED, topics_of
from multicopter_attitude.missions import planning
from multicopter_attitude.replay.journal import JournalPlayer, Setup

TOPICS = topics_of(Config())
SHORT = "[takeoff: 0.3, hold: 0.3]"
OWN_LAW = """
import numpy as np
from multicopter_attitude import Controller

class Tiring(Controller):
    calls = 0

    def angular_acceleration(self, q, rate):
        self.calls += 1
        if self.calls > 200:
            raise RuntimeError("tired")
        gains = np.array([self.k_tilt, self.k_tilt, self.k_yaw])
        return -2 * gains * q[..., :1] * q[..., 1:] - self.k_rate * rate
"""


@pytest.fixture
def replay(capsys):
    def replay(*arguments, status=0):
        capsys.readouterr()
        assert main(["replay", *map(str, arguments), "--json"]) == status
        return json.loads(capsys.readouterr().out)

    return replay


@pytest.fixture(scope="module")
def eventful(tmp_path_factory):
    """Services, a goal, swaps, refused changes and faults. The bag, and the flight."""
    bag = tmp_path_factory.mktemp("replay") / "bag"
    faults = ["mocap_gap@1+0.15", "mocap_nan@2+0.05", "attitude_hang@3+0.05", "mocap_flip@4+0.05"]
    flown = Flown(None, {"flight.takeoff_height": 0.5, "sim.start_yaw": 2.5}, faults, bag)
    flown.wait(1.5)
    assert flown.request("takeoff").ok
    flown.wait(2.0)
    call = flown.stack.call
    assert call("position", "parameters", {"gains.k_integral": 1, "gains.k_position": 5}).ok
    assert not call("attitude", "parameters", {"controller": "no_such:Law"}).ok
    flown.stack.publish("goal", Pose(0, Vec3(0.5, 0.0, 0.6), IDENTITY))
    flown.wait(1.0)
    assert call("attitude", "parameters", {"controller": "rotation_vector", "gains.k_yaw": 3}).ok
    flown.wait(3.0)
    assert flown.request("land").ok
    flown.wait(0.8)
    assert flown.request("stop").ok
    return bag, flown.finish()


def spoilt(bag, folder, kind, edit):
    """A copy in which `edit(index, value)` gives the values that stand for each one of a topic."""
    source, topic, index = open_bag(bag), TOPICS[kind], 0
    claim_path(folder / "copy")
    writer = BagWriter(folder / "copy", list(source.configs.values()), source.start)
    for name, time, data in source.messages(source.topics.keys() - {INFO.name}):
        if name != topic.name:
            writer.write(name, time, data)
            continue
        for value in edit(index, topic.codec.decode(data)):
            writer.write(name, time, topic.codec.encode(value))
        index += 1
    writer.close()
    return folder / "copy"


def only(index, change):
    return lambda at, value: change(value) if at == index else [value]


def in_page(change):
    def edit(text):
        page = json.loads(text)
        change(page)
        return [json.dumps(page)]

    return edit


def test_every_message_of_all_three_nodes_is_reproduced(eventful, replay):
    bag, flown = eventful
    result = replay(bag)
    kinds = ("state", "reference", "acceleration", "wrench", "sent")
    assert result["compared"] == {TOPICS[kind].name: len(flown.log[kind]) for kind in kinds}
    assert result["commands"] == len(flown.log["sent"]) > 800
    assert (result["max_difference"], result["holes"], result["unrecorded"]) == (0.0, [], {})


@pytest.mark.parametrize("node", JOURNALED)
def test_each_snapshot_holds_the_whole_state(eventful, node):
    bag, flown = eventful
    pages = [cdr.TEXT.encode(text) for text in flown.values(f"{node}_journal")]
    setup = Setup(open_bag(bag).configs["cf1"])
    whole = JournalPlayer(setup, node)
    outputs = [repr([step.outputs for step in whole.feed(page)]) for page in pages]
    for first in range(10, len(pages), 10):
        late = JournalPlayer(setup, node)
        resumed = [repr([s.outputs for s in late.feed(page)]) for page in pages[first:][:10]]
        assert resumed == outputs[first:][:10]


@pytest.mark.parametrize("node", JOURNALED)
def test_a_hole_is_reported_and_skipped_to_the_next_snapshot(eventful, replay, tmp_path, node):
    bag, flown = eventful
    times = [time for time, _ in flown.log[f"{node}_journal"]]
    result = replay(spoilt(bag, tmp_path, f"{node}_journal", only(14, lambda _: [])))
    (hole,) = result["holes"]
    assert hole["node"] == node
    assert (hole["start"], hole["end"]) == pytest.approx((times[13], times[19]), abs=0.03)
    assert result["max_difference"] == 0.0
    assert all(100 < count < 160 for count in result["unchecked"].values())


def test_a_killed_nodes_last_pages_are_a_hole_and_a_repeated_page_is_none(
    eventful, replay, tmp_path
):
    copy = spoilt(eventful[0], tmp_path, "bridge_journal", lambda i, page: [page] * 2 * (i < 25))
    (hole,) = replay(copy)["holes"]
    assert (hole["end"], hole["why"]) == (None, "the journal ends early")


def test_what_the_recorder_lost_is_counted(eventful, replay, tmp_path):
    result = replay(spoilt(eventful[0], tmp_path, "sent", only(400, lambda _: [])))
    assert result["unrecorded"] == {"/cf1/control/sent": 1}


def nudge_a_pose(page):
    next(event for event in page["events"] if event[0] == "pose")[2][1][0] += 1e-6


def drop_a_wrench(page):
    page["events"].remove(next(event for event in page["events"] if event[0] == "wrench"))


@pytest.mark.parametrize(
    ("kind", "index", "change"),
    [
        ("sent", 400, lambda sent: [sent._replace(linear_x=sent.linear_x + 1e-8)]),
        ("sent", 400, lambda sent: [sent, sent._replace(stamp=sent.stamp + 1)]),
        ("wrench", 400, lambda wrench: [wrench._replace(thrust=float("nan"))]),
        ("bridge_journal", 15, in_page(nudge_a_pose)),
        ("bridge_journal", 15, in_page(drop_a_wrench)),
        ("position_journal", 15, lambda text: [text[:100]]),
    ],
)
def test_a_tampered_bag_fails(eventful, replay, tmp_path, kind, index, change):
    result = replay(spoilt(eventful[0], tmp_path, kind, only(index, change)), status=1)
    assert result["mismatches"] or "damaged" in result["holes"][0]["why"]


def test_a_changed_bag_is_blamed_only_if_this_code_flew_it(eventful, tmp_path, monkeypatch, capsys):
    change = only(400, lambda sent: [sent._replace(linear_x=sent.linear_x + 1.0)])
    copy = spoilt(eventful[0], tmp_path, "sent", change)
    assert main(["replay", str(copy)]) == 1
    assert "the bag has been changed" in capsys.readouterr().out
    monkeypatch.setattr("multicopter_attitude.cli.replay.code_hash", lambda: "edited")
    assert main(["replay", str(copy)]) == 1
    assert "Other code flew this bag" in capsys.readouterr().out


def test_an_input_that_this_release_does_not_take_is_skipped_and_named(eventful, replay, tmp_path):
    plant = in_page(lambda page: page["events"].insert(0, ["dropped_since", 0.0, [1]]))
    result = replay(spoilt(eventful[0], tmp_path, "position_journal", only(3, plant)))
    assert (result["unknown_inputs"], result["holes"]) == (["position.dropped_since"], [])


def in_snapshots(change):
    edit = in_page(lambda page: page["snapshot"] and change(page["snapshot"]))
    return lambda _, text: edit(text)


def test_state_that_a_later_release_adds_or_drops_does_not_stop_a_replay(
    eventful, replay, tmp_path
):
    def older(snapshot):
        snapshot["dropped_since"] = {"unknown_tag": snapshot.pop("machine.entered_at")}

    result = replay(spoilt(eventful[0], tmp_path, "bridge_journal", in_snapshots(older)))
    assert result["commands"] == len(eventful[1].log["sent"])
    assert result["unrecorded_state"] == ["bridge.machine.entered_at"]


def test_a_bag_that_no_longer_fits_the_code_says_so_and_still_reports(
    eventful, replay, tmp_path, monkeypatch, capsys
):
    def older(snapshot):
        snapshot["stamp"] = {"unknown_tag": [1]}

    monkeypatch.setattr("multicopter_attitude.bag.writer.__version__", "0.0.1")
    copy = spoilt(eventful[0], tmp_path, "attitude_journal", in_snapshots(older))
    for more, status in (([], 1), (["--set=gains.k_yaw=1"], 1), (["--from=3"], 2)):
        assert main(["replay", str(copy), *more]) == status
        said = "".join(capsys.readouterr())
        assert "does not fit this release's code" in said
        assert status == 2 or "Release 0.0.1 flew this" in said
    assert report(tmp_path, copy)["errors"][0]["seconds"] > 2.0
    assert len(export(tmp_path, copy)["t"]) == len(eventful[1].log["state"])


def test_two_replays_agree_when_poses_have_tied_stamps(replay, tmp_path):
    (tmp_path / "m.yaml").write_text(SHORT)
    bursts = {"sim.mocap_rate": 240, "sim.mocap_burst": 0.01}
    flown = fly(tmp_path / "m.yaml", bursts, bag=tmp_path / "bag")
    arrivals = [time for time, _ in flown.log["pose"]]
    assert len(set(arrivals)) < 0.6 * len(arrivals)
    first = replay(tmp_path / "bag")
    assert (first["max_difference"], first["commands"]) == (0.0, len(flown.log["sent"]))
    assert replay(tmp_path / "bag") == first


def test_open_loop_with_nothing_changed_follows_the_recorded_swaps(eventful, replay):
    result = replay(eventful[0], "--set", f"gains.k_tilt={eventful[1].config.gains.k_tilt}")
    assert (result["open_loop"], result["max_difference"]) == (True, 0.0)
    assert result["commands"] > 600


def test_open_loop_runs_through_the_whole_chain(eventful, replay, tmp_path):
    bag, flown = eventful
    settings = ("--set=gains.k_velocity=4", "--set=flight.learn_thrust=false")
    replay(bag, *settings, "--out", tmp_path / "other.csv")
    table = np.genfromtxt(tmp_path / "other.csv", delimiter=",", names=True)
    row = np.argmin(abs(table["t"] - 5.0))
    state, reference, demand = (
        next(value for value in flown.values(kind) if value.stamp == round(1e9 * table["t"][row]))
        for kind in ("state", "reference", "acceleration")
    )
    more = 4 - flown.config.gains.k_velocity
    lift = demand.world + more * (reference.velocity - state.velocity_world)
    assert table["other_thrust"][row] == pytest.approx(0.032 * (lift + Vec3(0, 0, 9.81)).norm())
    assert abs(table["other_pitch_rate"] - table["recorded_pitch_rate"]).max() > 0.01
    assert "exists" in replay(bag, "--from", 2, "--out", tmp_path / "other.csv", status=2)["error"]


def test_a_law_that_the_user_sets_overrules_the_recorded_swap(eventful, replay):
    first = eventful[1].config.gains.k_yaw
    yaw = replay(eventful[0], "--set", f"gains.k_yaw={first}")["vehicles"]["cf1"]["yaw_rate"]
    assert yaw["max"] > 0.01
    assert yaw["time"] > 4.5


def test_flying_again_unchanged_stays_with_the_recording(eventful, replay, tmp_path):
    result = replay(eventful[0], "--from", 3, "--out", tmp_path / "again")
    assert result["start"] == pytest.approx(3.0, abs=0.02)
    assert result["separation"] < 0.03
    assert result["again"]["final_mode"] == "stopped"
    assert replay(tmp_path / "again")["holes"] == []
    report(tmp_path, eventful[0], tmp_path / "again")
    (page,) = re.findall(r'id="data">(.*?)</script>', (tmp_path / "report.html").read_text("utf-8"))
    starts = [subject["span"][0] for subject in json.loads(page)["subjects"]]
    assert starts == pytest.approx([0.0, result["start"]], abs=1e-3)


@pytest.mark.parametrize(
    "values",
    [
        {"sim.condition": "ideal", "sim.centre_of_mass": (0.002, -0.001, 0.0)},
        {"sim.condition": "typical", "gains.rate_integral": (2.0, 2.0, 0.5)},
    ],
    ids=["off_centre", "typical"],
)
def test_an_unbalanced_vehicle_flies_again_without_a_lurch(values, replay, tmp_path):
    flown = Flown(None, values | {"flight.takeoff_height": 0.5}, bag=tmp_path / "bag")
    flown.wait(1.1)
    assert flown.request("takeoff").ok
    flown.wait(6.0)
    flown.request("stop")
    flown.finish()
    result = replay(tmp_path / "bag", "--from", 5.5)
    assert result["separation"] < 0.01
    assert result["again"]["tilt_max_deg"] < result["recorded"]["tilt_max_deg"] + 0.5
    # As for a real flight: there is no truth, and the simulator does not know the trim.
    real = spoilt(tmp_path / "bag", tmp_path, "truth", lambda *_: [])
    balanced = ("--set=sim.condition=ideal", "--set=sim.centre_of_mass=0,0,0")
    assert replay(real, "--from", 5.5, *balanced)["again"]["tilt_max_deg"] < 2.0


def test_flying_again_does_not_start_from_a_recomputation_that_has_gone_astray(
    eventful, replay, monkeypatch
):
    # This code refuses the recorded take-off, and so would never be in the air.
    monkeypatch.setattr(Sequencer, "refusals", lambda *_: [("new_rule", "Not today.")])
    result = replay(eventful[0], "--from", 0)
    assert 2.0 < result["start"] < 2.6  # The take-off was at 1.6 s, and here is the next snapshot.
    assert result["separation"] < 0.03


def test_flying_again_waits_until_a_changed_planner_is_on_the_recorded_path(
    eventful, replay, monkeypatch
):
    monkeypatch.setattr(planning, "MAX_ACCELERATION", 0.2)
    result = replay(eventful[0], "--from", 4.2)
    assert 4.3 < result["start"] < 5.0
    assert result["separation"] < 0.03


def test_open_loop_keeps_the_thrust_that_the_bridge_had_learnt(replay, tmp_path):
    (tmp_path / "m.yaml").write_text("[takeoff: 0.5, hold: 1]")
    values = {"flight.learn_thrust": True, "sim.mass_scale": 1.1}
    fly(tmp_path / "m.yaml", values, bag=tmp_path / "bag")
    assert replay(tmp_path / "bag", "--set", "flight.learn_thrust=true")["max_difference"] == 0.0


def test_flying_again_is_the_flight_that_the_other_law_makes(replay, tmp_path):
    (tmp_path / "m.yaml").write_text(
        "sim: {start_yaw: 2.8}\nsteps: [takeoff: {height: 0.5, yaw: 0, smooth: false}, hold: 2]"
    )
    fly(tmp_path / "m.yaml", bag=tmp_path / "a")
    other = fly(tmp_path / "m.yaml", {"controller": "skew_symmetric"}).values("truth")
    replay(
        tmp_path / "a", "--from", 0, "--set", "controller=skew_symmetric", "--out", tmp_path / "b"
    )

    def attitude(states):
        return np.array(next(tuple(state.attitude) for state in states if state.stamp >= 2e9))

    truth = TOPICS["truth"]
    first, again = (
        attitude(truth.codec.decode(m[2]) for m in open_bag(tmp_path / name).messages([truth.name]))
        for name in "ab"
    )
    assert abs(again - attitude(other)).max() < 0.05
    assert abs(again - first).max() > 0.3


@pytest.mark.parametrize("law", ["skew_symmetric", "rotation_vector"])
def test_another_law_for_a_real_flight_gets_consent_only_if_it_needs_it(law):
    other = Setup(Config()).with_entries(read_entries([], [f"controller={law}"])).config
    assert other.safety.allow_skew_symmetric == (law == "skew_symmetric")


def test_several_vehicles(replay, tmp_path):
    (tmp_path / "m.yaml").write_text(SHORT)
    flight = ["simulate", "--mission", str(tmp_path / "m.yaml"), "--out", str(tmp_path / "bag")]
    assert main([*flight, "--set", "vehicles=a,b", "--set", "b/controller=rotation_vector"]) == 0
    result = replay(tmp_path / "bag")
    assert result["commands"] == sum(result["compared"][f"/{v}/control/sent"] for v in "ab")
    vehicles = replay(tmp_path / "bag", "--set", "b/gains.k_position=8")["vehicles"]
    assert vehicles["a"]["thrust"]["max"] == 0.0 < vehicles["b"]["thrust"]["max"]
    assert "--vehicle" in replay(tmp_path / "bag", "--from", 1, status=2)["error"]
    assert "no vehicle" in replay(tmp_path / "bag", "--set", "c/gains.k_yaw=1", status=2)["error"]


@pytest.fixture
def own_law(tmp_path, monkeypatch):
    (tmp_path / "replay_own_law.py").write_text(OWN_LAW)
    monkeypatch.syspath_prepend(tmp_path)
    yield "replay_own_law:Tiring"
    sys.modules.pop("replay_own_law", None)


def test_an_own_law_and_its_failure_replay_only_on_request(replay, tmp_path, own_law):
    (tmp_path / "m.yaml").write_text(SHORT)
    values = {"controller": own_law, "spare_controllers": [own_law]}
    bag = tmp_path / "bag"
    assert "controller_failed" in fly(tmp_path / "m.yaml", values, bag=bag).codes
    del sys.modules["replay_own_law"]
    for more in ((), ("--set", "controller_params.x=1"), ("--from", 1)):
        assert "--import-laws" in replay(bag, *more, status=2)["error"]
    assert replay(bag, "--set", "controller=rotation_vector")["max_difference"] > 0.0
    assert replay(bag, "--set", "controller=rotation_vector", "--from", 1)["separation"] < 0.1
    assert "replay_own_law" not in sys.modules
    assert replay(bag, "--import-laws")["max_difference"] == 0.0
    assert "tired" in replay(bag, "--set", f"controller={own_law}")["failures"][0]


def test_the_example_law_replays_in_all_three_ways(eventful, replay, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "examples" / "saturated_tilt")
    (tmp_path / "m.yaml").write_text(SHORT)
    values = {"controller": "saturated_tilt:SaturatedTilt", "controller_params.max_rate": 0.5}
    fly(tmp_path / "m.yaml", values | {"sim.start_yaw": 1.0}, bag=tmp_path / "bag")
    assert replay(tmp_path / "bag", "--import-laws")["max_difference"] == 0.0
    settings = [f"--set={key}={value}" for key, value in values.items()]
    assert replay(tmp_path / "bag", *settings)["max_difference"] == 0.0
    assert replay(eventful[0], *settings)["max_difference"] > 0.1
    assert replay(eventful[0], *settings, "--from", 3)["again"]["final_mode"] == "stopped"


@pytest.mark.parametrize("where", ["event", "snapshot"])
def test_a_journal_cannot_cause_an_import(eventful, replay, tmp_path, own_law, where):
    def plant(page):
        if where == "event":
            page["events"].insert(0, ["parameters", 0.0, {"controller": own_law}])
        else:
            page["snapshot"]["changes"] = {"map": [["controller", own_law]]}

    copy = spoilt(eventful[0], tmp_path, "attitude_journal", only(0, in_page(plant)))
    for more in ((), ("--set", "gains.k_yaw=1"), ("--from", 7)):
        assert "--import-laws" in replay(copy, *more, status=2)["error"]
    assert "replay_own_law" not in sys.modules


def test_a_bag_without_journals_is_no_success(replay, tmp_path):
    claim_path(tmp_path / "bag")
    BagWriter(tmp_path / "bag", [Config()], 0).close()
    assert replay(tmp_path / "bag", status=1)["commands"] == 0


def test_another_labs_bag_is_refused(replay, data):
    assert "nothing to replay" in replay(next(data.glob("bags/cubs2/*.mcap")), status=2)["error"]
