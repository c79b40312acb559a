"""Writes docs/parameters.md from the schema: `python -m multicopter_attitude.config.reference`."""

import json
import math

from multicopter_attitude.config.schema import Spec
from multicopter_attitude.config.values import SPECS

INTRODUCTION = """\
# Parameters

<!-- Generated from config/schema.py by `make docs`. -->

Parameters come from ordinary ROS parameter files (`--params FILE`, or `params:=FILE` for a launch
file) and from `--set KEY=VALUE`. Later files win over earlier ones, and `--set` wins over all.
Within a file too the later value wins, so put `/**` first.

`check`, `fly`, `simulate` and the launch files read `config/controller.yaml` and `config/lab.yaml`
under your own files. So the geofence of a real flight is that of `lab.yaml` until you set one, and
the wider default below is for a simulation without a file.

```yaml
/**:
  ros__parameters:
    controller: quaternion_tilt
    gains: {k_tilt: 150}
/cf2/**:                      # only for the vehicle cf2
  ros__parameters:
    gains.k_position: 6
```

- With these commands all nodes of a vehicle share one set of values, so a key such as `attitude`
  or `/cf1/bridge` reaches them all. A node that you [start yourself](nodes.md#parameters) takes
  only its own.
- A misspelt or repeated key, an unknown node and a value out of range stop the start.
  `2`, `2.0` and `2e0` mean the same. A file may have up to 1 MB.
- ROS's own `use_sim_time: false`, `start_type_description_service` and `qos_overrides` are
  passed over. Only `position_node` and `attitude_node` take `use_sim_time: true`.
- `gains.k_tilt / gains.k_rate` draws a warning above 6 1/s, and is refused above 9.
- Some gains [follow others](real-vehicles.md#your-own-gains) until you give them, and gains that
  cannot hold a real vehicle's trim draw a warning.
- The `gains.rate_*` parameters act only with `crazyswarm2.rate_loop: matched`.
- Only parameters with a node under "In flight" can change while it runs, as in
  `ros2 param set /cf1/attitude controller rotation_vector`.
- `controller_params.*` go to [a law of your own](controllers.md), and may change in flight.

| Name | Default | Unit | Range | In flight | Meaning |
|---|---|---|---|---|---|
"""


def limits_of(spec: Spec) -> str:
    if spec.choices:
        return ", ".join(spec.choices)
    return f"{spec.low:.10g} to {spec.high:.10g}" if math.isfinite(spec.low) else ""


def page() -> str:
    rows = (
        (f"`{key}`", f"`{json.dumps(s.default)}`", s.unit, limits_of(s), s.live, s.meaning)
        for key, s in SPECS.items()
    )
    return INTRODUCTION + "".join(f"| {' | '.join(row)} |\n" for row in rows)


if __name__ == "__main__":
    print(page(), end="")
