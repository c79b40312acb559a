"""Our bags in the hands of readers that are not ours."""

import contextlib
import random
import subprocess
import sys
import tracemalloc

import pytest
import yaml
from flights import fly
from mcap.reader import make_reader
from mcap.writer import Writer
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability, QosReliability

from multicopter_attitude.bag.background import BackgroundWriter
from multicopter_attitude.bag.mcap_output import McapOutput
from multicopter_attitude.bag.message_types import stored_types, types_from_rosbags
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.writer import BagWriter, claim_path
from multicopter_attitude.config import Config, load
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.topics import INFO, topics_of
from multicopter_attitude.missions.files import load_mission
from multicopter_attitude.sim.offline import OfflineFlight

KILLED = """
import os, signal, sys
from pathlib import Path
from multicopter_attitude.bag.cdr import TEXT
from multicopter_attitude.bag.writer import BagWriter
from multicopter_attitude.config import Config

bag = BagWriter(Path(sys.argv[1]), [Config()], 0)
for index in range(150):
    bag.write("/cf1/control/mode", index, TEXT.encode(str(index)))
    if index in (40, 99):
        bag.flush()
os.kill(os.getpid(), signal.SIGKILL)
"""


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("writer")
    (folder / "short.yaml").write_text("[takeoff: 0.2]")
    with_memory = {"controller": "predictive_tilt"}  # So that every topic has messages.
    return folder / "bag", fly(folder / "short.yaml", with_memory, bag=folder / "bag")


def test_rosbags_decodes_every_message_by_the_bags_own_definitions(written):
    bag, flown = written
    topics, found = topics_of(flown.config), {}
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            message = reader.deserialize(data, connection.msgtype)
            found.setdefault(connection.topic, []).append(message)
        counts = {c.topic: c.msgcount for c in reader.connections}
    recorded = {t.name: len(flown.log[kind]) for kind, t in topics.items() if t.recorded}
    assert counts == {name: len(each) for name, each in found.items()} == recorded | {INFO.name: 1}
    assert [m.data for m in found["/cf1/control/mode"]] == flown.values("mode")
    thrusts = [m.twist.linear.z for m in found["/cf1/control/sent"]]
    assert thrusts == [command.linear_z for command in flown.values("sent")]
    assert not any("cmd_vel" in name or name.endswith(("goal", "task", "halt")) for name in counts)


def test_latched_and_best_effort_topics_say_so(written):
    with AnyReader([written[0]]) as reader:
        qos = {c.topic: c.ext.offered_qos_profiles[0] for c in reader.connections}
    for name in (INFO.name, "/cf1/control/mode", "/cf1/control/controller"):
        assert qos[name].durability == QosDurability.TRANSIENT_LOCAL
        assert qos[name].reliability == QosReliability.RELIABLE
    assert qos["/cf1/control/state"].durability == QosDurability.VOLATILE
    assert qos["/vrpn_mocap/cf1/pose"].reliability == QosReliability.BEST_EFFORT


def test_the_mcap_file_has_the_indexes_and_metadata_that_rosbag2_reads(written):
    bag = written[0]
    info = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    # rosbag2's parser throws if one of these is missing at version 8.
    assert info.keys() == {
        *("version", "storage_identifier", "duration", "starting_time", "message_count"),
        *("topics_with_message_count", "compression_format", "compression_mode"),
        *("relative_file_paths", "files", "custom_data", "ros_distro"),
    }
    with (bag / info["relative_file_paths"][0]).open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        summary = reader.get_summary()
        inner = {record.name: record.metadata for record in reader.iter_metadata()}
        times = [message.log_time for *_, message in reader.iter_messages(log_time_order=False)]
        assert reader.get_header().profile == "ros2"
    assert yaml.safe_load(inner["rosbag2"]["serialized_metadata"]) == info
    assert times == sorted(times)
    assert len(times) == info["message_count"] == summary.statistics.message_count
    assert times[0] == info["starting_time"]["nanoseconds_since_epoch"]
    assert times[-1] - times[0] == info["duration"]["nanoseconds"]
    assert all(index.message_index_length for index in summary.chunk_indexes)
    listed = {t["topic_metadata"]["name"]: t for t in info["topics_with_message_count"]}
    for channel in summary.channels.values():
        topic = listed[channel.topic]["topic_metadata"]
        assert channel.metadata["offered_qos_profiles"] == topic["offered_qos_profiles"]
        assert channel.metadata["topic_type_hash"] == topic["type_description_hash"]


def test_the_qos_is_a_string_with_numbered_policies_as_humble_needs(written):
    info = yaml.safe_load((written[0] / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    assert info["version"] == 8  # From 9 on, Jazzy takes no string.
    topics = [entry["topic_metadata"] for entry in info["topics_with_message_count"]]
    offered = {topic["name"]: yaml.safe_load(topic["offered_qos_profiles"]) for topic in topics}
    never = {"sec": 9223372036, "nsec": 854775807}
    # The numbers are those of rmw/types.h.
    latched = {"history": 1, "depth": 1, "reliability": 1, "durability": 1, "liveliness": 1}
    latched |= dict.fromkeys(("deadline", "lifespan", "liveliness_lease_duration"), never)
    latched["avoid_ros_namespace_conventions"] = False
    assert offered["/cf1/control/mode"] == [latched]
    best_effort = latched | {"depth": 10, "reliability": 2, "durability": 2}
    assert offered["/vrpn_mocap/cf1/pose"] == [best_effort]


def test_the_stored_message_types_are_those_of_rosbags():
    assert stored_types() == types_from_rosbags(), (
        "run python -m multicopter_attitude.bag.message_types"
    )


@pytest.mark.parametrize("count", [0, 1, 3000])
def test_the_mcap_file_is_byte_for_byte_what_the_library_writes(tmp_path, count):
    ours, theirs = McapOutput(tmp_path / "ours", "ros2", "us"), Writer(str(tmp_path / "theirs"))
    theirs.start("ros2", "us")
    schema = ours.add_schema("a/msg/B", "ros2msg", b"bool c")
    assert schema == theirs.register_schema("a/msg/B", "ros2msg", b"bool c")
    draw, time, channels = random.Random(count), 10**18, []
    for index in range(count):
        if index % 700 == 0:
            described = f"/höhe{index}", "cdr", schema, {"key": "value"}
            channels.append(ours.add_channel(*described))
            assert channels[-1] == theirs.register_channel(*described)
        time += draw.choice((0, 10**7))
        channel, data = draw.choice(channels), draw.randbytes(draw.randrange(1000)) * 2
        ours.add_message(channel, time, data)
        theirs.add_message(channel, time, data, time)
        for writer in (ours, theirs) if index in (5, 6, 2900) else ():
            writer.add_metadata("note", {"index": str(index)})
            writer.flush()
            writer.flush()
    ours.close()
    theirs.finish()
    assert (tmp_path / "ours").read_bytes() == (tmp_path / "theirs").read_bytes()


def test_what_was_flushed_survives_a_kill(tmp_path):
    assert subprocess.run([sys.executable, "-c", KILLED, tmp_path], check=False).returncode == -9
    bag = open_bag(tmp_path)
    assert [time for _, time, _ in bag.messages(["/cf1/control/mode"])] == list(range(100))
    assert list(bag.configs) == ["cf1"]
    assert bag.damage


def test_a_bag_is_never_overwritten(written):
    with pytest.raises(InputError, match="never overwritten"):
        claim_path(written[0])


def test_flushing_takes_no_memory_and_every_chunk_is_indexed(tmp_path):
    bag = BagWriter(tmp_path, [Config()], 0)
    tracemalloc.start()
    for time in range(1000):
        bag.write("/cf1/control/mode", time, b"data")
        bag.flush()
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    bag.close()
    assert held < 50_000
    with next(tmp_path.glob("*.mcap")).open("rb") as file:
        assert len(make_reader(file).get_summary().chunk_indexes) == 1001


def test_a_background_writer_that_encodes_makes_the_same_file(written, tmp_path):
    configs = load(
        settings=["vehicles=[cf1,cf2]", "cf2/controller=predictive_tilt", "sim.enabled=true"]
    )
    mission, files = load_mission(str(written[0].parent / "short.yaml")), []
    for writer in (BagWriter, BackgroundWriter):
        claim_path(path := tmp_path / writer.__name__ / "bag")
        bag = writer(path, configs, 0)
        flight = OfflineFlight(configs, [mission, mission], bag)
        flight.run_until(lambda: False, 2.5)
        bag.close()
        files.append((path / "bag_0.mcap").read_bytes())
    assert sum(1 for _ in open_bag(path).messages(["/cf2/control/memory"])) > 100
    assert files[0] == files[1]


def test_a_background_writer_names_its_failure(tmp_path):
    bag = BackgroundWriter(tmp_path / "missing", [Config()], 0)
    with contextlib.suppress(ConnectionError):
        for time in range(10_000):
            bag.write("/cf1/control/mode", time, bytes(100))
    with pytest.raises(OSError, match=r"Cannot write the bag: .*missing: No such file"):
        bag.close()
