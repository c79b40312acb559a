"""Reads and checks what `experiment` is given, before anything is flown or written."""

import argparse
import sys

from multicopter_attitude.cli.flights import plan_flight
from multicopter_attitude.cli.lab import describe, review_fence
from multicopter_attitude.config import Config, flatten
from multicopter_attitude.config.derived import check_laws
from multicopter_attitude.config.values import OWN_PREFIX
from multicopter_attitude.control.loading import BUILT_IN_LAWS, find_class
from multicopter_attitude.errors import InputError
from multicopter_attitude.missions.files import Mission, mission_path
from multicopter_attitude.studies.experiments.design import (
    LAB,
    LIVE,
    SIMULATED,
    Experiment,
    parse_ranges,
)
from multicopter_attitude.studies.experiments.inputs import mission_texts

USUAL_REPEATS = 5
_DESIGN = ("vary", "params", "set", "lab", "sim")
LIVE_OPTIONS = ("sim", "crazyswarm2", "vrpn", "flights_per_battery")


def refuse_options(args: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    """An option that would change nothing is refused, so that nobody believes it did."""
    for name in names:
        if getattr(args, name) not in (None, False, []):
            raise InputError(f"--{name.replace('_', '-')} {why}.")


def check_options(args: argparse.Namespace) -> None:
    if args.bags:
        idle = (*_DESIGN, *LIVE_OPTIONS, "repeats")
        return refuse_options(args, idle, "has no effect on bags that are already flown")
    refuse_options(args, ("vehicle",), "is for --bags. To fly one, use --set vehicles=NAME")
    if not args.mission:
        refuse_options(args, _DESIGN, "needs --mission: a stored experiment keeps its settings")
    elif not args.laws:
        raise InputError("Give --laws, as in --laws proportional_tilt,predictive_tilt.")
    if (args.flights_per_battery or 0) < 0:
        raise InputError("--flights-per-battery must not be negative.")


def experiment_of(args: argparse.Namespace) -> Experiment:
    kind = SIMULATED if not args.lab else LIVE if args.sim else LAB
    vary = parse_ranges(args.vary)
    if kind == LAB and (keys := [key for key in vary if key.startswith("sim.")]):
        raise InputError(f"--vary {keys[0]} would change nothing in a real flight.")
    if BUILT_IN_LAWS.keys() >= set(args.laws) and any(k.startswith(OWN_PREFIX) for k in vary):
        raise InputError(f"--vary {OWN_PREFIX}* would change nothing for the built-in laws.")
    for law in args.laws:
        find_class(law)
    path = mission_path(args.mission)
    flight = {
        "trajectory": None,
        "fault": [],
        "set": [*args.set, f"controller={Config.controller}"],
    }
    plan = plan_flight(argparse.Namespace(**vars(args) | flight), simulated=kind != LAB)
    if len(plan.configs) > 1:
        raise InputError(
            f"An experiment flies one vehicle. Choose it, as in --set vehicles="
            f"{plan.configs[0].name}."
        )
    (config,) = plan.configs
    if kind == LAB and (findings := review_fence(args, plan.configs)):
        print(describe(findings), file=sys.stderr)  # `fly` is given every value, so it cannot tell.
    parameters = flatten(config) | {"bag": ""}
    repeats = USUAL_REPEATS if args.repeats is None else args.repeats
    texts = mission_texts(path)
    return Experiment(kind, args.laws, repeats, vary, texts, config.name, parameters, {})


def check_laws_fly(experiment: Experiment, mission: Mission) -> None:
    """Every flight's parameters are checked now, and not hours into the experiment."""
    for number, step in enumerate(mission.steps, 1):
        for key in step.value if step.kind == "set" else ():
            if key == "controller" or key in experiment.vary:
                raise InputError(
                    f"Step {number} of the mission sets '{key}', which the experiment chooses."
                )
    runs = experiment.runs()
    configs = [experiment.config_of(run) for run in runs]
    warnings = [text for config in configs[: len(experiment.laws)] for text in check_laws(config)]
    for text in dict.fromkeys(warnings):
        print(f"warning: {text}", file=sys.stderr)
