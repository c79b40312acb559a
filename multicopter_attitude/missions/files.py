"""Mission files: a short YAML list of steps. docs/missions.md has the format."""

from pathlib import Path
from typing import Any, NamedTuple

from multicopter_attitude.config.files import dotted
from multicopter_attitude.config.values import checked, flag, live_node, number, triple
from multicopter_attitude.control.algebra import UP, ZERO, Vec3
from multicopter_attitude.errors import InputError, suggest
from multicopter_attitude.interfaces.messages import Task
from multicopter_attitude.missions.planning import MAX_SECONDS
from multicopter_attitude.missions.upsets import size_problem
from multicopter_attitude.textfiles import read_yaml, user_path

BUILT_IN = Path(__file__).parent / "builtin"
FORMAT_VERSION = 1
MAX_STEPS = 1000

_GOAL = ("position", "yaw", "relative", "smooth")
# The options of each step. The first may stand alone, as in `hold: 10`.
_OPTIONS = {
    "takeoff": ("height", *_GOAL),
    "go_to": _GOAL,
    "hold": ("seconds",),
    "trajectory": ("file", "relative", "id"),
    "multisine": ("seconds",),
    "throw": (),
    "flip": (),
    "kick": ("rate",),
    "push": ("velocity",),
    "payload": ("mass",),
    "land": (),
    "set": (),
}


class Step(NamedTuple):
    kind: str
    value: Any = None
    """A Task; seconds for `hold`; parameters for `set`; None for a take-off to the default."""


class Mission(NamedTuple):
    name: str
    steps: list[Step]
    scene: dict[str, Any]
    """`sim.*` parameters that set the stage, below those that the user gives."""

    @property
    def labels(self) -> list[str]:
        """What bags and tables call each step, as in `3 flip`."""
        return [f"{number} {step.kind}" for number, step in enumerate(self.steps, 1)]


def mission_path(name: str) -> Path:
    built_in = {path.stem: path for path in sorted(BUILT_IN.glob("*.yaml"))}
    path = built_in.get(name) or user_path(name)
    if not path.is_file():
        raise InputError(
            f"No mission file or built-in is called '{name}'. {suggest(name, built_in)}"
        )
    return path


def load_mission(name: str) -> Mission:
    """A built-in by its name, a mission file, or a trajectory file to fly as a mission."""
    path = mission_path(name)
    if path.suffix.lower() == ".csv":
        return trajectory_mission(path)
    tree = read_yaml(path)
    try:
        return _mission(path, {"steps": tree} if isinstance(tree, list) else tree)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def trajectory_mission(path: Path) -> Mission:
    """Take off to 1 m, fly the file from there, and land."""
    takeoff = Step("takeoff", Task("takeoff", position=UP))
    flight = Step("trajectory", _trajectory(path, relative=True))
    return Mission(
        path.stem, [takeoff, Step("hold", 1.0), flight, Step("hold", 1.0), Step("land")], {}
    )


def _mission(path: Path, tree: Any) -> Mission:
    if not isinstance(tree, dict):
        raise InputError("a mission needs a list under 'steps'.")
    _only(tree, ("steps", "sim", "version"))
    if tree.get("version", FORMAT_VERSION) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(f"this release reads version {FORMAT_VERSION}, not {tree['version']}.")
    items = tree.get("steps")
    if not isinstance(items, list) or not 0 < len(items) <= MAX_STEPS:
        raise InputError(f"'steps' must be a list of 1 to {MAX_STEPS} steps.")
    steps, airborne = [], False
    for index, item in enumerate(items, 1):
        if item is None:
            continue
        try:
            step = _step(item, path.parent)
            starts = step.kind in ("takeoff", "throw")
            if step.kind not in ("hold", "set") and starts == airborne:
                where = "already flying" if airborne else "still on the ground"
                raise InputError(f"'{step.kind}' comes while the vehicle is {where}")
        except InputError as error:
            raise InputError(f"step {index}: {error}") from None
        step = _flyable(step)
        airborne = starts or (airborne and step.kind != "land")
        steps.append(step)
    if not steps:
        raise InputError("all its steps are empty.")
    scene = {key: checked(key, value) for key, value in dotted({"sim": tree.get("sim") or {}})}
    return Mission(path.stem, steps + [Step("land")] * airborne, scene)


def single_step(kind: str, options: Any = None) -> Step:
    """One step outside a file, with the same checks."""
    return _flyable(_step({kind: options}, Path()))


def _flyable(step: Step) -> Step:
    """The position node would take a step that only waits for an incomplete task."""
    moves = step.kind in ("go_to", "multisine", "kick", "push", "payload")
    if moves and step.value._replace(smooth=True) == Task(step.kind):
        return Step("hold", float(step.kind == "go_to" and step.value.smooth))
    return step


def _only(options: dict[Any, Any], known: Any) -> None:
    for key in options:
        if key not in known:
            raise InputError(f"unknown key '{key}'. {suggest(str(key), known)}")


def _step(item: Any, folder: Path) -> Step:
    item = {item: None} if isinstance(item, str) else item
    if not isinstance(item, dict) or len(item) != 1:
        raise InputError(f"write one step on each line, with its options indented, not {item!r}")
    _only(item, _OPTIONS)
    ((kind, options),) = item.items()
    if kind == "set":
        return Step(kind, _changes(options))
    if options not in (None, {}) and not _OPTIONS[kind]:
        raise InputError(f"'{kind}' takes no value")
    if not isinstance(options, dict):
        options = {} if options is None else {_OPTIONS[kind][0]: options}
    _only(options, _OPTIONS[kind])

    def option(key: str, convert: Any, *limits: float, default: Any = ...) -> Any:
        if key not in options and default is ...:
            raise InputError(f"'{kind}' needs '{key}'")
        try:
            return convert(options[key], *limits) if key in options else default
        except InputError as error:
            raise InputError(f"'{key}' {error}") from None

    if kind in ("hold", "multisine"):
        seconds = option("seconds", number, 0.0, MAX_SECONDS)
        return Step(kind, seconds if kind == "hold" else Task(kind, duration=seconds))
    if kind == "flip":
        return Step(kind, Task(kind))
    if kind == "kick":
        return _upset(Task(kind, rate_body=Vec3(*option("rate", triple))))
    if kind == "push":
        return _upset(Task(kind, velocity_world=Vec3(*option("velocity", triple))))
    if kind == "payload":
        return _upset(Task(kind, mass=option("mass", number)))
    if kind == "trajectory":
        relative = option("relative", flag, default=True)
        path_id = option("id", number, default=None)
        file = folder / user_path(option("file", str))
        return Step(kind, _trajectory(file, relative, path_id))
    if not options and kind != "go_to":
        return Step(kind)
    if "height" in options and ("position" in options or "relative" in options):
        raise InputError("give either 'height' or 'position'")
    if kind == "takeoff" and "position" not in options:
        position, relative = UP * option("height", number, 0.2, 20.0), True
    elif "position" not in options and "yaw" in options:
        position, relative = ZERO, True
    else:
        position = Vec3(*option("position", triple, -100.0, 100.0))
        relative = option("relative", flag, default=False)
    yaw = option("yaw", number, -6.3, 6.3, "rad", default=None)  # type: ignore[arg-type]
    smooth = option("smooth", flag, default=True)
    return Step(kind, Task(kind, position=position, relative=relative, yaw=yaw, smooth=smooth))


def _upset(task: Task) -> Step:
    if problem := size_problem(task):
        raise InputError(problem)
    return Step(task.kind, task)


def _changes(options: Any) -> dict[str, Any]:
    if not isinstance(options, dict) or not options:
        raise InputError("'set' needs parameters, as in {controller: rotation_vector}")
    values = {key: checked(key, value) for key, value in dotted(options)}
    for key in values:
        if not live_node(key):
            raise InputError(f"'{key}' cannot change in flight")
    return values


def _trajectory(path: Path, relative: bool, path_id: float | None = None) -> Task:
    # Imported here, as it brings SciPy, which other missions need not wait for.
    from multicopter_attitude.missions.trajectory_files import read_trajectory

    pieces = tuple(read_trajectory(path, path_id).pieces)
    return Task("trajectory", pieces=pieces, relative=relative)
