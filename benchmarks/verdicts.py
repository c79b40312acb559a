"""Prints a measurement beside its target."""

import operator


def judge(label: str, value: float, relation: str, target: float, detail: str = "") -> bool:
    met = {"<=": operator.le, ">=": operator.ge, "<": operator.lt}[relation](value, target)
    print(f"{'met   ' if met else 'MISSED'} {label}: {value:.4g} ({relation} {target:g})  {detail}")
    return met
