"""Bags in every form, whole and damaged, against what rosbags and mcap read from whole ones."""

import json
import shutil
import sqlite3
import sys

import pytest
import yaml
from foreign_bags import POSE, START, TOPIC, circle, write
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer
from rosbags import rosbag1, rosbag2
from verbs import found, refusal, report

from multicopter_attitude.bag import bodies, reader
from multicopter_attitude.bag.reader import open_bag
from multicopter_attitude.bag.writer import FORMAT_VERSION, BagWriter, claim_path
from multicopter_attitude.config import Config, changed, flatten
from multicopter_attitude.errors import InputError
from multicopter_attitude.interfaces.topics import INFO

FORMS = [
    *((form, how) for form in ("mcap", "sqlite3") for how in (None, "FILE", "MESSAGE")),
    ("mcap", "STORAGE"),
    *(("ros1", how) for how in (None, "BZ2", "LZ4")),
]


def by_rosbags(path):
    with (rosbag2.Reader if path.is_dir() else rosbag1.Reader)(path) as bag:
        return [(link.topic, time, bytes(data)) for link, time, data in bag.messages()]


def file_of(path):
    return next(f for f in path.iterdir() if f.suffix != ".yaml") if path.is_dir() else path


def contents(folder):
    return {f: (f.read_bytes(), f.stat().st_mtime_ns) for f in folder.rglob("*") if f.is_file()}


def write_mcap(path, records, kind=POSE, **options):
    with path.open("wb") as file:
        writer = Writer(file, **options)
        writer.start("ros2")
        channel = writer.register_channel(
            records[0][0], "cdr", writer.register_schema(kind, "", b"")
        )
        for _, time, data in records:
            writer.add_message(channel, time, data, time)
        writer.finish()
    return path


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    return by_rosbags(write(tmp_path_factory.mktemp("whole") / "bag", circle(30.0)))


@pytest.mark.parametrize(("form", "squeeze"), FORMS)
def test_every_form_reads_as_rosbags_reads_it_and_is_left_alone(tmp_path, form, squeeze):
    plain = write(tmp_path / "plain", circle(2.0), form, squeeze=squeeze)
    # In a URI, which SQLite is opened by, this name means something else. rosbags fails on it.
    path = (shutil.copytree if plain.is_dir() else shutil.copy)(plain, tmp_path / "a #1?.bag")
    expected, before = by_rosbags(plain), contents(tmp_path)
    for name in (path, file_of(path)):
        bag = open_bag(name)
        assert list(bag.messages()) == expected
        assert (bag.topics, bag.start, bag.damage, bag.configs) == ({TOPIC: POSE}, START, [], {})
        assert not list(bag.messages(["/other"]))
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("form", "squeeze"),
    [("mcap", None), ("sqlite3", None), ("sqlite3", "FILE"), ("ros1", None), ("ros1", "BZ2")],
)
def test_a_bag_cut_short_without_metadata_reports_what_survives(tmp_path, form, squeeze):
    path = write(tmp_path / "cut.bag", circle(30.0), form, squeeze=squeeze)
    whole, file = by_rosbags(path), file_of(path)
    file.write_bytes(file.read_bytes()[: int(0.7 * file.stat().st_size)])
    if path.is_dir():
        (path / "metadata.yaml").unlink()
    before = contents(tmp_path)
    bag = open_bag(path)
    survivors = list(bag.messages())
    if squeeze:  # zstd gives only whole blocks of 128 KiB.
        assert (0.2 if squeeze == "FILE" else 0.6) < len(survivors) / len(whole) < 0.75
    else:  # Of SQLite, the page that the cut runs through is lost too.
        left = before[file][0]
        intact = sum(data in left for _, _, data in whole)
        assert 1800 < intact - 50 * (form == "sqlite3") <= len(survivors) <= intact
    assert survivors == whole[: len(survivors)]
    assert any(file.name in sentence for sentence in bag.damage)
    assert contents(tmp_path) == before
    result = report(tmp_path, path)
    assert [code for code, _ in found(result)] == ["bag_damaged"]
    assert result["poses"][0]["count"] == len(survivors)


@pytest.mark.parametrize("compression", CompressionType)
def test_an_mcap_cut_anywhere_gives_a_beginning_of_its_messages(tmp_path, records, compression):
    whole = write_mcap(tmp_path / "a.mcap", records[:300], chunk_size=4000, compression=compression)
    data, counts = whole.read_bytes(), []
    for size in range(5, len(data) - 1500, 499):
        whole.write_bytes(data[:size])
        bag = open_bag(whole)
        survivors = list(bag.messages())
        assert survivors == records[: len(survivors)]
        assert bag.damage
        counts.append(len(survivors))
    assert counts == sorted(counts)
    assert counts[-1] > 220


@pytest.mark.parametrize("form", ["mcap", "sqlite3"])
def test_a_corrupt_part_costs_only_itself(tmp_path, records, form):
    if form == "mcap":
        file = write_mcap(tmp_path / "a.mcap", records, chunk_size=4000)
        with file.open("rb") as stream:
            offset = make_reader(stream).get_summary().chunk_indexes[40].chunk_start_offset + 100
    else:
        file = file_of(write(tmp_path / "bag", circle(30.0), form))
        offset = file.read_bytes().index(records[1500][2]) // 4096 * 4096
    data = file.read_bytes()
    file.write_bytes(data[:offset] + bytes(200) + data[offset + 200 :])
    bag = open_bag(file)
    survivors = list(bag.messages())
    assert set(survivors) < set(records)
    assert len(records) - 120 < len(set(survivors)) == len(survivors)
    assert "corrupt" in bag.damage[0]


def test_messages_in_a_write_ahead_log_are_read_and_the_log_stays(tmp_path, records):
    live = file_of(write(tmp_path / "live", circle(1.0), "sqlite3"))
    database = sqlite3.connect(live)
    database.execute("PRAGMA journal_mode = WAL")
    with database:
        query = "INSERT INTO messages (topic_id, timestamp, data) VALUES (1, ?, ?)"
        database.executemany(query, [record[1:] for record in records[100:200]])
    killed = shutil.copytree(live.parent, tmp_path / "killed")
    database.close()
    before = contents(killed)
    assert list(open_bag(killed).messages()) == records[:200]
    assert contents(killed) == before


def test_split_files_join_in_order_and_a_missing_one_is_named(tmp_path, records):
    names = [f"bag_{number}.mcap" for number in range(12)]
    for number, name in enumerate(names):
        write_mcap(tmp_path / name, records[10 * number : 10 * number + 10])
    assert list(open_bag(tmp_path).messages()) == records[:120]
    listing = {"rosbag2_bagfile_information": {"relative_file_paths": names}}
    (tmp_path / "metadata.yaml").write_text(yaml.safe_dump(listing))
    (tmp_path / names[3]).unlink()
    (tmp_path / names[11]).write_bytes(b"")
    bag = open_bag(tmp_path / "metadata.yaml")
    assert list(bag.messages()) == records[:30] + records[40:110]
    assert bag.damage == ["bag_3.mcap is missing.", "bag_11.mcap is empty."]


def test_our_bag_reads_up_to_its_last_flush_after_a_kill(tmp_path, records):
    claim_path(tmp_path / "bag")
    config = changed(Config(), {"gains.k_tilt": 150, "controller_params.own": [1, 2.5]})
    writer = BagWriter(tmp_path / "bag", [config], START)
    for _, time, data in records[:50]:
        writer.write("/vrpn_mocap/cf1/pose", time, data)
    writer.flush()
    bag = open_bag(tmp_path / "bag")
    assert len(list(bag.messages(["/vrpn_mocap/cf1/pose"]))) == 50
    assert (bag.configs, bag.start, len(bag.damage)) == ({"cf1": config}, START, 2)
    writer.close()


def info_bag(path, version, **values):
    parameters = {"cf1": flatten(Config()) | values}
    info = {"format_version": version, "package_version": "9.1", "parameters": parameters}
    return write_mcap(path, [(INFO.name, 0, INFO.codec.encode(json.dumps(info)))], INFO.codec.type)


def test_later_parameters_are_tolerated_and_no_law_is_imported(tmp_path, monkeypatch):
    (tmp_path / "named_in_a_bag.py").write_text("class Law: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    values = {"controller": "named_in_a_bag:Law", "gains.k_new": 1, "gains.k_yaw": 3}
    bag = open_bag(info_bag(tmp_path / "a.mcap", FORMAT_VERSION, **values))
    assert bag.configs["cf1"].controller == "named_in_a_bag:Law"
    assert (bag.configs["cf1"].gains.k_yaw, bag.ignored_parameters) == (3.0, ["gains.k_new"])
    assert "named_in_a_bag" not in sys.modules


def test_a_newer_format_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"release 9\.1.*upgrade"):
        open_bag(info_bag(tmp_path / "a.mcap", FORMAT_VERSION + 1))


def test_what_is_no_bag_is_refused_with_the_reason(tmp_path, records):
    (tmp_path / "notes.mcap").write_text("not a bag")
    write_mcap(tmp_path / "other.mcap", records[:5])
    write(tmp_path / "all" / "monday", circle(0.1))
    for name, words in [
        ("nothing", "no bag at"),
        ("notes.mcap", "not MCAP"),
        (".", "several bags"),
        ("all", "monday"),
    ]:
        with pytest.raises(InputError, match=words):
            open_bag(tmp_path / name)


def test_input_past_the_limits_is_refused(tmp_path, records, monkeypatch):
    file, out = write_mcap(tmp_path / "a.mcap", records), tmp_path / "a.html"
    monkeypatch.setattr(bodies, "MAX_MESSAGES", 1000)
    assert "more than 1,000 messages" in refusal("report", file, "--out", out)
    monkeypatch.setattr(reader, "MAX_BYTES", 1000)
    assert "GB, which is the limit" in refusal("report", file, "--out", out)
    assert list(tmp_path.iterdir()) == [file]


def test_outside_bags_give_a_report_or_say_that_they_have_no_poses(tmp_path, data):
    expected = {
        "shortbag": (6, {"pose_bursts"}),
        "rosbag2_2023_09_15-15_42_12": (1, set()),
        "cub_stabilize_2025_11_13.mcap": (1, {"tracking_lost"}),
    }
    for path in (path for path in data.glob("bags/*/*") if path.name != "LICENSE"):
        if path.name in expected:
            result = report(tmp_path, path)
            codes = {code for code, _ in found(result)}
            assert (len(result["bodies"]), codes) == expected.pop(path.name)
        else:
            assert "has no poses" in refusal("report", path, "--out", tmp_path / "a.html")
    assert not expected
