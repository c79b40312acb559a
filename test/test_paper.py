"""The paper's results. The expected values come from a separate integration in matrix form."""

import contextlib
import io
import json

import numpy as np
import pytest

from multicopter_attitude.cli import main
from multicopter_attitude.control.laws import LAWS
from multicopter_attitude.studies.paper_cases import CASES, paper_law, respond, settling_time

# For each law in the order of LAWS: peak error, the settling times of error and tilt, peak yaw
# acceleration, and error and tilt at 2 s.
EXPECTED = {
    "spin": [
        (177.31, 6.51, 6.68, 0, 176.38, 176.38),
        (141.07, 1.96, 3.13, 0, 7.97, 7.97),
        (146.10, 2.22, 3.16, 0, 21.92, 21.92),
        (141.07, 1.96, 3.13, 0, 7.97, 7.97),
    ],
    "yaw": [
        (170, 7.42, 5.15, 0.263, 157.65, 11.02),
        (170, 2.86, 1.86, 2.952, 46.37, 4.20),
        (170, 3.45, 0.80, 1.992, 70.77, 1.35),
        (170, 2.88, 0.89, 2.952, 47.38, 0.76),
    ],
    "tilt": [
        (179, 6.01, 6.16, 0.037, 173.81, 167.01),
        (179, 1.47, 2.77, 0.311, 6.91, 6.86),
        (179, 3.87, 3.43, 1.992, 97.73, 18.67),
        (179, 3.30, 2.83, 0.865, 56.68, 5.08),
    ],
}


def test_the_command_reproduces_the_paper(tmp_path, monkeypatch):
    monkeypatch.setattr("multicopter_attitude.cli.paper.RUNS", 1)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(["paper", "--json", "--out", str(tmp_path)]) == 0
    result = json.loads(output.getvalue())
    assert sorted(result["files"]) == sorted(map(str, tmp_path.glob("*.png")))

    keys = "peak_error_deg", "error_settle_s", "tilt_settle_s", "peak_yaw_acceleration"
    for case, rows in EXPECTED.items():
        for law, row in zip(LAWS, rows, strict=True):
            assert [result["cases"][case][law][k] for k in keys] == pytest.approx(row[:4], abs=0.01)

    (new,), (skew,) = (result["takeoffs"][law] for law in ("proportional_tilt", "skew_symmetric"))
    assert (new["outcome"], new["final_distance"] < 0.05, new["stray"] < 0.1) == ("landed", 1, 1)
    assert skew["stray"] > 0.3

    (free,), (held,) = result["throws"]["throw_mode"], result["throws"]["set_heading"]
    assert free["outcome"] == "landed"
    assert free["start_tilt_deg"] > 90
    assert max(free["tilt_settle_s"], held["tilt_settle_s"]) < 1.2
    assert held["error_settle_s"] > held["tilt_settle_s"]
    # The batch and the whole flight are two ways through the same model.
    assert held["peak_rate"] == pytest.approx(free["peak_rate"], rel=0.1)


@pytest.mark.parametrize("case", CASES)
def test_the_curves_pass_through_the_expected_angles(case):
    for law, row in zip(LAWS, EXPECTED[case], strict=True):
        time, error, tilt, _ = respond(paper_law(law), CASES[case])
        angles = [np.interp(2.0, time, np.degrees(curve)) for curve in (error, tilt)]
        assert angles == pytest.approx(row[4:], abs=0.01)


@pytest.mark.parametrize(
    ("values", "expected"), [([2, 0, 2, 0], 3), ([0, 0, 0, 0], 0), ([0, 0, 0, 2], np.inf)]
)
def test_settled_means_for_good(values, expected):
    assert settling_time(np.arange(4.0), np.array(values), 1.0) == expected
