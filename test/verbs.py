"""Runs `report` and `export` as the command line does."""

import contextlib
import csv
import io
import json

import numpy as np

from multicopter_attitude.cli import main


def run(*words):
    """The exit status and the JSON."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        status = main([*map(str, words), "--json"])
    return status, json.loads(out.getvalue())


def report(folder, *words):
    status, result = run("report", *words, "--out", folder / "report.html")
    assert status == 0, result
    return result


def export(folder, *words):
    """The columns by name. Empty cells are NaN."""
    status, result = run("export", *words, "--out", folder / "out.csv")
    assert status == 0, result
    with (folder / "out.csv").open(newline="", encoding="utf-8") as file:
        names, *rows = csv.reader(file)
    return {
        name: np.array(
            cells
            if name in ("mode", "controller", "following", "step")
            else [float(c or "nan") for c in cells]
        )
        for name, cells in zip(names, zip(*rows, strict=True), strict=True)
    }


def refusal(*words):
    status, result = run(*words)
    assert status == 2, result
    return result["error"]


def stacked(columns, names):
    return np.column_stack([columns[name] for name in names.split()])


def found(result):
    return [(finding["code"], round(finding["time"], 1)) for finding in result["findings"]]
