"""Writes docs/parameters.md from the schema: `python -m multicopter_attitude.config.reference`."""

import json
import math

from multicopter_attitude.config.schema import Spec
from multicopter_attitude.config.values import SPECS

INTRODUCTION = """\
# Parameters

<!-- Generated from config/schema.py by `make docs`. -->

Give parameters in ordinary ROS parameter files, with `--params FILE` or a launch file's
`params:=FILE`, or one at a time with `--set KEY=VALUE`. Later values win, within a file too, and
`--set` wins over all. A misspelt key or a value out of range stops the start.

```yaml
/**:
  ros__parameters:
    controller: quaternion_tilt
    gains: {k_tilt: 150}
/cf2/**:                      # only for the vehicle cf2
  ros__parameters:
    gains.k_position: 6
```

`check`, `fly`, `simulate` and the launch files read `config/controller.yaml` and `config/lab.yaml`
before your own files, so a real flight's default geofence is the small one in `lab.yaml`. A
simulation gets the wider default below if you give no file, or if you give no geofence and its
mission needs the room.

`gains.k_tilt / gains.k_rate` draws a warning above 6 1/s, and is refused above 9. The
`gains.rate_*` parameters act only with `crazyswarm2.rate_loop: matched`.

Only the following parameters can change in flight, by a mission's `set` step or `ros2 param set`.
The attitude node also takes `controller_params.*`, the arguments of [your own law](controllers.md).

"""
HEAD = "\n| Name | Default | Range | Meaning |\n|---|---|---|---|\n"


def limits_of(spec: Spec) -> str:
    if spec.choices:
        return ", ".join(spec.choices)
    return f"{spec.low:.10g} to {spec.high:.10g}" if math.isfinite(spec.low) else ""


def in_flight(node: str) -> str:
    keys = ", ".join(f"`{key}`" for key, spec in SPECS.items() if spec.live == node)
    return f"- On `/cf1/{node}`: {keys}.\n"


def page() -> str:
    nodes = dict.fromkeys(spec.live for spec in SPECS.values() if spec.live)
    rows = (
        (f"`{key}`", f"`{json.dumps(s.default)}` {s.unit}".rstrip(), limits_of(s), s.meaning)
        for key, s in SPECS.items()
    )
    table = HEAD + "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return INTRODUCTION + "".join(map(in_flight, nodes)) + table


if __name__ == "__main__":
    print(page(), end="")
