"""Every parameter, with its default, unit, range and meaning.

Validation, the ROS declarations and docs/parameters.md all come from here.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from multicopter_attitude.control.laws import DEFAULT_LAW
from multicopter_attitude.crazyflie.presets import PRESETS

Triple = tuple[float, float, float]
Names = tuple[str, ...]


@dataclass(frozen=True)
class Spec:
    """What the schema says of one parameter. Its type is that of its default."""

    default: Any
    meaning: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: Names = ()
    live: str = ""
    """The node on which it may change in flight."""
    size: int = 0
    """For a list of numbers that may be empty, as its default is: its length otherwise."""
    digits: bool = False
    """For text: whether a whole number will do."""


def _p(default: Any, meaning: str, *unit_and_range: Any, **more: Any) -> Any:
    spec = Spec(default, meaning, *unit_and_range, **more)
    return field(default=default, metadata={"spec": spec})


_PLUS = PRESETS["cf21_plus"]


@dataclass(frozen=True)
class Gains:
    k_tilt: float = _p(180.0, "Stiffness in tilt.", "1/s²", 0.1, 1000, live="attitude")
    k_yaw: float = _p(
        5.5, "Stiffness in yaw; at most `k_tilt`.", "1/s²", 0.01, 1000, live="attitude"
    )
    k_rate: Triple = _p((33.0, 33.0, 5.5), "Damping about body x, y and z.", "1/s", 0.1, 150)
    k_position: float = _p(4.0, "Position gain.", "1/s²", 0.1, 30, live="position")
    k_velocity: float = _p(2.83, "Velocity gain.", "1/s", 0.1, 15, live="position")
    k_integral: float = _p(
        0.0, "Integral gain on position; 0 is off.", "1/s³", 0, 10, live="position"
    )
    rate_proportional: float = _p(
        2.4, "On-board kp of roll and pitch, over that which `k_rate` stands for.", "", 0.5, 4
    )
    rate_integral: Triple = _p(
        (2.3, 2.3, 1.8),
        "On-board ki over kp, about x, y and z. In yaw, at most a third of `k_rate` counts.",
        "1/s",
        0,
        20,
    )
    rate_derivative: float = _p(3.2, "On-board kd of roll and pitch, over the factory's.", "", 0, 4)


@dataclass(frozen=True)
class Vehicle:
    preset: str = _p(
        "cf21_plus", "The variant that the firmware was built for.", choices=tuple(PRESETS)
    )
    mass: float = _p(_PLUS.mass, "Flying mass, with markers. Follows the preset.", "kg", 0.02, 0.1)
    inertia: Triple = _p(
        _PLUS.inertia, "About body x, y and z. Follows the preset.", "kg m²", 5e-6, 2e-4
    )
    drag: float = _p(_PLUS.drag[0], "Rotor drag to feed forward.", "N s/m", 0, 0.1)
    thrust_scale: float = _p(
        1.0, "True thrust over the preset's, as `report` identifies it.", "", 0.5, 2
    )
    delay: float = _p(
        0.02, "From a camera frame to the vehicle, as `predictive_tilt` expects it.", "s", 0, 0.15
    )
    motor_lag: float = _p(
        0.072, "Time constant of rotor speed, as `predictive_tilt` expects it.", "s", 0.01, 0.2
    )


@dataclass(frozen=True)
class Crazyswarm2:
    backend: str = _p(
        "cpp", "The server's back end. It sets the sign of pitch.", choices=("cpp", "cflib")
    )
    rate_loop: str = _p(
        "matched",
        "On-board rate gains: from `gains.k_rate`, or the factory's.",
        choices=("matched", "stock"),
    )
    command_rate: float = _p(100.0, "The most commands that are sent.", "Hz", 50, 200)
    config_file: str = _p("", "The lab's `crazyflies.yaml`, to check and to start the server with.")
    namespace: str = _p(
        "", "The server's ROS namespace, such as `/`. By default, the one above the vehicle's."
    )


@dataclass(frozen=True)
class Mocap:
    topic: str = _p(
        "/vrpn_mocap/{vehicle}/pose", "Where the poses come. Its type chooses how they are read."
    )
    frame: str = _p("world", "The name of the world frame in our messages.")
    up_axis: str = _p("z", "The mocap axis that points up.", choices=("z", "y"))
    scale: float = _p(1.0, "Metres for each mocap unit: 0.001 for millimetres.", "m", 1e-4, 10)
    body_yaw: float = _p(
        0.0, "How far the vehicle's nose lies left of the rigid body's x axis.", "rad", -6.3, 6.3
    )
    min_rate: float = _p(50.0, "Take-off is refused at a lower pose rate.", "Hz", 20, 1000)
    body: str = _p(
        "{vehicle}", "The rigid body's name or number, on a topic with several.", digits=True
    )
    noiseless: bool = _p(
        False, "Accept poses that repeat exactly, as another simulator's do. Never in a lab."
    )
    max_delay: float = _p(
        0.09, "Take-off is refused if the poses' stamps are older; 0 is off.", "s", 0, 1
    )


@dataclass(frozen=True)
class Flight:
    takeoff_height: float = _p(
        1.0, "Height above the start, for the `takeoff` service.", "m", 0.2, 10
    )
    speed: float = _p(1.0, "Top speed on the way to a goal.", "m/s", 0.05, 3)
    landing_speed: float = _p(0.4, "Speed of descent.", "m/s", 0.1, 1)
    max_tilt: float = _p(0.6, "The most tilt that is asked for.", "rad", 0.1, 1.4)
    floor_height: float = _p(0.0, "World z of the floor.", "m", -10, 10)
    learn_thrust: bool = _p(
        True, "Correct the thrust by what the flight shows of the true mass and motors."
    )
    goal_tolerance: float = _p(
        0.2, "A mission fails if the vehicle stays further from a goal.", "m", 0.02, 100
    )


@dataclass(frozen=True)
class Geofence:
    min: Triple = _p((-3.5, -3.5, -0.3), "Lowest corner of the box to fly in.", "m", -100, 100)
    max: Triple = _p((3.5, 3.5, 4.0), "Highest corner.", "m", -100, 100)
    cut_margin: float = _p(1.0, "This far outside the box, the motors stop.", "m", 0.1, 10)


@dataclass(frozen=True)
class Safety:
    tracking_timeout: float = _p(
        0.3, "Without poses for this long, a blind descent starts.", "s", 0.05, 1
    )
    control_timeout: float = _p(
        0.2, "Without a wrench for this long, the bridge lands by itself.", "s", 0.05, 0.45
    )
    guard_timeout: float = _p(
        0.3, "Without the bridge for this long, the guard stops the vehicle.", "s", 0.15, 1.5
    )
    takeoff_voltage: float = _p(3.7, "Take-off is refused below this.", "V", 3, 4.2)
    landing_voltage: float = _p(
        _PLUS.low_voltage,
        "Below this for 2 s in flight, it lands. Follows the preset.",
        "V",
        2.8,
        4,
    )
    separation: float = _p(
        0.4, "The least horizontal distance between vehicles' paths.", "m", 0.15, 10
    )
    allow_skew_symmetric: bool = _p(
        False, "Consent to `skew_symmetric` at over 90° of error on a real vehicle."
    )


@dataclass(frozen=True)
class Throw:
    min_height: float = _p(
        2.2, "The motors start only this far above the floor. Follows `start`.", "m", 0.5, 20
    )
    timeout: float = _p(30.0, "A `throw` request lapses after this.", "s", 1, 30)
    hold: str = _p("recovered", "Where to hover afterwards.", choices=("recovered", "set_point"))
    set_point: Triple = _p((0.0, 0.0, 2.2), "The place for `hold: set_point`.", "m", -100, 100)
    allow_brushless: bool = _p(
        False, "Consent to holding a brushless vehicle with turning propellers."
    )
    start: str = _p(
        "height",
        "`rising` also needs 1 m/s upward, and lowers the default `min_height` to 1.3 m.",
        choices=("height", "rising"),
    )
    height_is_given: bool = field(default=False, compare=False)
    """Whether the user has set `min_height`, which then no longer follows `start`."""


@dataclass(frozen=True)
class Sim:
    enabled: bool = _p(False, "Marks a simulated flight. The commands set it; you do not.")
    seed: int = _p(0, "Seed of all noise.", "", 0, 2**32 - 1)
    delay: float = _p(0.02, "From a command to its arrival on the vehicle.", "s", 0, 0.5)
    motor_lag: float = _p(0.072, "Time constant of rotor speed.", "s", 0, 0.5)
    mass_scale: float = _p(1.0, "True mass over `vehicle.mass`.", "", 0.5, 2)
    thrust_scale: float = _p(1.0, "True thrust over the preset's.", "", 0.3, 2)
    drag_scale: float = _p(1.0, "True drag over the preset's.", "", 0, 3)
    centre_of_mass: Triple = _p(
        (0.0, 0.0, 0.0),
        "Body-frame offset, beyond the condition's; z has no effect.",
        "m",
        -0.01,
        0.01,
    )
    battery: float = _p(4.1, "Voltage at rest.", "V", 2.8, 4.3)
    battery_drain: float = _p(0.0, "Fall in hover; 0.0015 lasts six minutes.", "V/s", 0, 1)
    gyro_noise: float = _p(0.035, "Standard deviation at 1 kHz.", "rad/s", 0, 1)
    packet_loss: float = _p(0.0, "Share of commands that are lost.", "", 0, 1)
    mocap_rate: float = _p(100.0, "Camera frames.", "Hz", 10, 500)
    mocap_delay: float = _p(0.0, "From a frame to its message.", "s", 0, 0.5)
    mocap_burst: float = _p(
        0.0, "Frames are handed over at this interval and stamped then; 0 is off.", "s", 0, 0.1
    )
    mocap_clock_offset: float = _p(0.0, "Error of the stamps' clock.", "s", -1e7, 1e7)
    position_noise: float = _p(
        3e-4, "Standard deviation. For poses with none at all, see `mocap.noiseless`.", "m", 0, 0.05
    )
    attitude_noise: float = _p(0.0052, "Standard deviation about each axis.", "rad", 0, 0.2)
    start_position: Triple = _p(
        (0.0, 0.0, 0.0),
        "Where it stands. By default, on the floor, 1.5 m apart in rows of five.",
        "m",
        -100,
        100,
    )
    start_yaw: float = _p(0.0, "Which way it faces.", "rad", -6.3, 6.3)
    faults: Names = _p((), "Faults, as for `--fault`.")
    udp_port: int = _p(
        0,
        "Serve as a Crazyflie on this loopback port, for a real Crazyswarm2; 0 is off.",
        "",
        0,
        65535,
    )
    condition: str = _p(
        "typical",
        "A median real vehicle, a perfect one, or one drawn by the seed.",
        choices=("typical", "ideal", "random"),
    )
    motor_gains: tuple[float, ...] = _p(
        (),
        "True thrust of M1 to M4 over the preset's, in place of the condition's imbalance.",
        "",
        0.3,
        2,
        size=4,
    )
    throw_height: float = _p(
        0.0, "Above the floor, where the hand lets go; 0 suits the rule and the fence.", "m", 0, 20
    )
    throw_velocity: tuple[float, ...] = _p(
        (), "Of the hand's throw, in the world frame. By default it suits.", "m/s", -10, 10, size=3
    )
    throw_attitude: tuple[float, ...] = _p(
        (), "Roll, pitch and yaw at its release. By default it is drawn.", "rad", -6.3, 6.3, size=3
    )
    throw_rate: tuple[float, ...] = _p(
        (), "Body rate at its release. By default it is drawn.", "rad/s", -35, 35, size=3
    )


@dataclass(frozen=True)
class Config:
    """The effective parameters of one vehicle."""

    name: str = "cf1"
    vehicles: Names = _p(
        ("cf1",), "The vehicles that fly, by their names in Crazyswarm2; at most 16."
    )
    mission: str = _p("", "A mission file or built-in, in place of `--mission`.")
    controller: str = _p(
        DEFAULT_LAW, "A built-in law, an entry point, or `module:Class`.", live="attitude"
    )
    spare_controllers: Names = _p(
        (), "Laws of your own to load on the ground, for a swap in flight."
    )
    controller_params: dict[str, Any] = field(default_factory=dict)
    """Keyword arguments for laws of the user's own."""
    gains: Gains = Gains()
    vehicle: Vehicle = Vehicle()
    crazyswarm2: Crazyswarm2 = Crazyswarm2()
    mocap: Mocap = Mocap()
    flight: Flight = Flight()
    geofence: Geofence = Geofence()
    safety: Safety = Safety()
    throw: Throw = Throw()
    sim: Sim = Sim()
    bag: str = _p("", "The bag's directory, in place of `--out`. The bridge then needs a recorder.")
    namespace: str = ""
    """The ROS namespace above the vehicle's own, such as /lab. It is empty for the root."""
