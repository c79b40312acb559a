"""What `fly`, `simulate` and `check` tell before a throw: how to throw, and the share caught."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from multicopter_attitude.config import Config, changed
from multicopter_attitude.config.schema import Mocap, Sim, Throw
from multicopter_attitude.errors import InputError
from multicopter_attitude.flight.preflight import throw_refusals
from multicopter_attitude.lab.review import CheckFinding
from multicopter_attitude.missions.files import Mission
from multicopter_attitude.missions.throw_advice import advice_for, simulated_detection


class Briefing(NamedTuple):
    """For one vehicle. `data` goes into the JSON."""

    findings: list[CheckFinding]
    data: dict[str, Any]

    def lines(self, name: str) -> list[str]:
        return [
            f"{'warning: ' * (finding.level != 'info')}{name}: {finding.text}"
            for finding in self.findings
        ]


def thrown_with(config: Config, mission: Mission | None) -> Config | None:
    """The parameters at the first throw, if one is planned.

    Without a mission, a user who has set any `throw` parameter is taken to plan one.
    """
    if mission is None:
        return config if config.throw != Throw() else None
    for step in mission.steps:
        if step.kind == "throw":
            return config
        if step.kind == "set":
            config = changed(config, step.value)
    return None


def briefings(configs: Sequence[Config], missions: Sequence[Mission | None]) -> dict[str, Briefing]:
    """For each vehicle with a throw ahead that its parameters allow. Alike ones share the work."""
    done: dict[str, Briefing] = {}
    found = {}
    for config in filter(None, map(thrown_with, configs, missions)):
        if not any(throw_refusals(config)):
            sim = replace(config.sim, start_position=Sim.start_position, udp_port=0)
            key = repr(replace(config, name="", mocap=Mocap(), sim=sim))
            found[config.name] = done[key] = done.get(key) or briefing(config)
    return found


def briefing(config: Config) -> Briefing:
    # Imported here, so that a flight without a throw does not wait for it.
    from multicopter_attitude.studies.throw_forecast import forecast

    try:
        advised, weak, text, warning = forecast(config)
    except InputError as error:  # The flight has its own failsafe for a law that fails.
        return unknown(config, str(error))
    figures = {"caught": advised.caught, "advised": advised._asdict(), "weak": weak._asdict()}
    return _briefing(config, figures, text, warning)


def unknown(config: Config, why: str) -> Briefing:
    warning = f"The share of throws that are caught is not known. {why}"
    return _briefing(config, dict.fromkeys(("caught", "advised", "weak")), "", warning)


def _briefing(config: Config, figures: dict[str, Any], share: str, warning: str) -> Briefing:
    advice = advice_for(config, simulated_detection(config))
    findings = [
        CheckFinding("info", "throw_advice", f"This is how to throw it here. {advice.text}"),
        CheckFinding("info", "throw_share", share),
        CheckFinding("warning", "throw_risk", warning),
    ]
    told = advice._asdict() | {"peak": advice.peak, "text": advice.text}
    data = {"advice": told, **figures, "warning": warning}
    return Briefing([finding for finding in findings if finding.text], data)


def tell(configs: Sequence[Config], missions: Sequence[Mission | None]) -> dict[str, Briefing]:
    """The same, said on standard error."""
    found = briefings(configs, missions)
    for name, each in found.items():
        print("\n".join(each.lines(name)), file=sys.stderr)
    return found


def as_json(found: Mapping[str, Briefing]) -> dict[str, Any]:
    return {"throw": {name: each.data for name, each in found.items()}} if found else {}
