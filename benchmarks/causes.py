"""Whether `report` names the true cause of simulated flights, and whether its advice helps.

Each flight has one cause, or none, and its bag holds neither the true states nor the `sim.*`
parameters. The flights vary in preset, law, mission, motor lag, delays and camera rate, and each
vehicle has a random trim within that of the better four fifths of the recorded flights.
`studies/cause_cases.py` has the range from which each of the 14 causes is drawn. Milder faults,
such as a fifth of the commands lost, may pass unnamed. A throw hides the trim in roll and pitch, so
an off-centre mass can be missed there.

A flight whose finding has `settings` is flown again with them. They help if the vehicle then lands,
and either did not before or keeps nearer to its reference, by the true RMS error. A right
`vehicle.mass` does not always lower that error.

It exits with 1 if a target is missed. The findings were developed on seeds up to 1000.
"""

import argparse
import sys

from verdicts import judge

from multicopter_attitude.studies.cause_cases import CAUSES, HEALTHY, draw_case
from multicopter_attitude.studies.cause_trials import CauseTrial, run_trial
from multicopter_attitude.studies.workers import each


def show(trials: list[CauseTrial]) -> None:
    print(f"{'Cause':12} Flights  Right  Advice flown  Helped")
    for cause in (*CAUSES, HEALTHY):
        own = [trial for trial in trials if trial.case.cause == cause]
        flown, useless = sum(len(t.followed) for t in own), sum(len(t.useless) for t in own)
        right = sum(trial.right for trial in own)
        print(f"{cause:12} {len(own):7} {right:6} {flown:13} {flown - useless:7}")
    for trial in trials:
        name = f"{trial.case.name} ({trial.case.size}), {trial.score}"
        if not trial.right:
            print(f"Wrong: {name}: {', '.join(dict.fromkeys(trial.codes)) or 'no finding'}")
        for advice in trial.useless:
            print(f"No help: {name}: {advice.code} with {advice.settings} gave {advice.score}")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--each", type=int, default=15, help="flights of each cause")
    parser.add_argument("--healthy", type=int, default=60, help="flights without one")
    args = parser.parse_args()
    counts = dict.fromkeys(CAUSES, args.each) | {HEALTHY: args.healthy}
    cases = [
        draw_case(cause, args.seed, n) for cause, count in counts.items() for n in range(count)
    ]
    trials = each(run_trial, cases, "flight")
    show(trials)
    named = [trial.right for trial in trials if trial.case.cause != HEALTHY]
    alarms = [not trial.right for trial in trials if trial.case.cause == HEALTHY]
    useless = sum(len(trial.useless) for trial in trials)
    met = [
        judge("Flights", len(trials), ">=", 200),
        judge("True cause first, in %", 100 * sum(named) / max(len(named), 1), ">=", 95),
        judge("Healthy with an alarm, in %", 100 * sum(alarms) / max(len(alarms), 1), "<=", 2),
        judge("Advised settings that did not help", useless, "<=", 0),
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
