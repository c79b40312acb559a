"""A law's memory, from the flight through the bag to `export`."""

import json
from pathlib import Path

import numpy as np
import pytest
from flights import Flown
from remembering_laws import HOARDER, ODOMETER
from verbs import export, report, stacked

from multicopter_attitude.interfaces import cdr


def swapping(bag, laws=(HOARDER, "rotation_vector", ODOMETER)):
    """Takes off under the odometer, and flies half a second under each of `laws`."""
    flown = Flown(None, {"controller": ODOMETER, "spare_controllers": [HOARDER]}, bag=bag)
    flown.wait(1.1)
    assert flown.request("takeoff").ok
    flown.until("flying")
    for law in laws:
        assert flown.stack.call("attitude", "parameters", {"controller": law}).ok
        flown.wait(0.5)
    assert flown.request("stop").ok
    flown.wait(0.1)
    return flown


def test_export_has_each_number_just_while_a_law_kept_it(tmp_path):
    swapping(tmp_path / "bag").finish()
    columns = export(tmp_path, tmp_path / "bag")
    assert sum(name.startswith("law_") for name in columns) == 256 + 3
    # The cycle of a swap was still flown by the law before.
    laws, flying = columns["controller"], np.isin(columns["mode"], ["takeoff", "flying"])
    clear = (
        (laws == np.roll(laws, -1)) & (laws == np.roll(laws, 1)) & (flying == np.roll(flying, 1))
    )
    odometer, hoarder = (flying & (laws == law) for law in (ODOMETER, HOARDER))
    for name, rows in (("place_0", odometer), ("ramp_7", hoarder), ("seconds", odometer | hoarder)):
        wrong = (np.isfinite(columns[f"law_{name}"]) != rows) & clear
        assert wrong.sum() <= 1 < 40 < rows.sum()  # The stop, too, follows its cycle.
    places = stacked(columns, "law_place_0 law_place_1 law_place_2")
    kept = np.isfinite(places[:, 0])
    assert places[kept] == pytest.approx(stacked(columns, "x y z")[kept], abs=1e-9)
    rows = hoarder & clear
    assert columns["law_ramp_245"][rows] == pytest.approx(2.0 * columns["z"][rows])
    since = columns["t"][rows] - columns["t"][hoarder][0]
    assert columns["law_seconds"][rows] == pytest.approx(-since, abs=0.011)


def test_a_bag_from_before_there_was_memory_has_no_such_columns(tmp_path):
    columns = export(tmp_path, Path(__file__).parent / "bags" / "format_2")
    wanted = ["ref_vx", "ref_vy", "ref_vz", "qx_des", "qy_des", "qz_des", "qw_des"]
    assert list(columns)[-11:] == ["true_wz", *wanted, "mode", "controller", "step"]
    assert not [name for name in columns if name.startswith("law_")]


def test_what_no_law_sent_is_left_out_and_told(tmp_path):
    flown = swapping(tmp_path / "bag", laws=())
    for values in ({"a,b\n=1": 1.0}, {"a": "text"}, [1.0], {}, {f"n{i}": 0 for i in range(257)}):
        message = cdr.TEXT.encode(json.dumps({"stamp": flown.flight.stamp, "values": values}))
        flown.flight.bag.write("/cf1/control/memory", flown.flight.stamp, message)
    flown.finish()
    assert sum(name.startswith("law_") for name in export(tmp_path, tmp_path / "bag")) == 4
    texts = [finding["text"] for finding in report(tmp_path, tmp_path / "bag")["findings"]]
    assert any("/cf1/control/memory cannot be decoded" in text for text in texts)
