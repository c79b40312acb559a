"""The bodies in a take that Motive has exported.

A marker to which Motive gives a new label is not joined to its old one.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from multicopter_attitude.bag.foreign_bodies import fill_attitudes, passed_over, unknown_body
from multicopter_attitude.bag.motive_csv import Asset, Take
from multicopter_attitude.bag.reader import Bag
from multicopter_attitude.bag.series import Array, Body, Series, in_world
from multicopter_attitude.config import Config
from multicopter_attitude.errors import InputError

_METRES = {"meters": 1.0, "centimeters": 0.01, "millimeters": 0.001}


@dataclass(frozen=True)
class ToldConfig(Config):
    """A take has axes and units of its own, unlike the lab's stream. Only `told` keys override."""

    told: frozenset[str] = frozenset()


def motive_bodies(bag: Bag, name: str | None, config: Config) -> list[Body]:
    """The rigid bodies; or else the bones, or the markers. `name` chooses any one of these."""
    take = Take(bag.path)
    config, how = _frames(take, config)
    assets = _named_apart(take.assets)
    if name and name not in assets:
        raise unknown_body(bag, name, list(assets))
    kinds = sorted({asset.type for asset in assets.values()}, key=lambda kind: _worth(take, kind))
    groups = [[name]] if name else [[n for n in assets if assets[n].type == k] for k in kinds]
    for names in groups:
        times, table = take.frames([assets[n] for n in names], bag.complain)
        parts = np.split(table, np.cumsum([len(assets[n].columns) for n in names])[:-1], axis=1)
        found = {n: _poses(take, assets[n], times, p) for n, p in zip(names, parts, strict=True)}
        if most := max(len(poses.times) for poses in found.values()):
            break
    else:
        raise InputError(f"{bag.path} has no poses: nothing in it was ever tracked.")
    # Each reflection gets a marker's columns for the moment that it lasts.
    least = 1 if assets[names[0]].axes("rotation") else 0.5 * most
    others = {n: f"is a {asset.type}" for n, asset in assets.items() if n not in found and not name}
    bodies = []
    for own, poses in found.items():
        if len(poses.times) < least:
            others[own] = f"is seen in only {len(poses.times)} frames"
        else:
            oriented = fill_attitudes(poses.values)
            end = float(times[-1] - times[0])
            bodies.append(Body(own, bag.path.name, in_world(poses, config), oriented, end))
    start = [f"Times count from {times[0]:.3f} s of the take."] * bool(abs(times[0]) > 1e-3)
    for body in bodies:
        body.notes = [how, *start, *passed_over(others)]
    return bodies


def _worth(take: Take, kind: str) -> tuple[bool, bool, bool, str]:
    """A "rigid body marker" is only where Motive expects one."""
    turns = any(asset.axes("rotation") for asset in take.assets if asset.type == kind)
    return kind != "rigid body", not turns, kind != "marker", kind


def _named_apart(assets: list[Asset]) -> dict[str, Asset]:
    named: dict[str, Asset] = {}
    for number, asset in enumerate(assets, 1):
        taken = not asset.name or asset.name in named
        named[f"{asset.name}#{number}" if taken else asset.name] = asset
    return named


def _frames(take: Take, config: Config) -> tuple[Config, str]:
    """With the take's axes and units, and a sentence on them. The file does not say what is up."""
    told = config.told if isinstance(config, ToldConfig) else frozenset()
    up = config.mocap.up_axis if "mocap.up_axis" in told else "y"
    unit = take.settings.get("length units", "").lower()
    scale = config.mocap.scale if "mocap.scale" in told else _METRES.get(unit)
    if scale is None:
        raise InputError(
            f"{take.path}: its first row gives no 'Length Units' of {', '.join(_METRES)}. Give "
            "the metres in one unit, as in --set mocap.scale=0.001."
        )
    text = f"It is read as Motive's export, with {up} up and {scale:g} m to a unit."
    if "mocap.up_axis" not in told:
        text += " If it was exported with z up, add --set mocap.up_axis=z."
    return replace(config, mocap=replace(config.mocap, up_axis=up, scale=scale)), text


def _poses(take: Take, asset: Asset, times: Array, table: Array) -> Series:
    """Without the frames in which it was hidden, as a driver would have sent none."""

    def columns(quantity: str, axes: str) -> Array:
        return table[:, [list(asset.columns).index((quantity, axis)) for axis in axes]]

    places, axes = columns("position", "xyz"), asset.axes("rotation")
    turns = np.full((len(times), 4), np.nan)
    if len(axes) == 4:
        turns = columns("rotation", "wxyz")
    elif axes:
        order = take.settings.get("rotation type", axes).lower()
        if sorted(order) != sorted(axes):
            raise InputError(
                f"{take.path}: '{asset.name}' has three columns of rotation, which does not suit "
                f"the 'Rotation Type' {order}."
            )
        angles = columns("rotation", order)
        if (known := np.isfinite(angles).all(axis=1)).any():
            # Degrees, each about the axis as the turns before it have left it.
            made = Rotation.from_euler(order.upper(), angles[known], degrees=True)
            turns[known] = np.roll(made.as_quat(), 1, axis=1)
    since = times - times[0]
    poses = Series(since, np.round(1e9 * since).astype(np.int64), np.hstack([places, turns]))
    return poses.rows(~np.isnan(places).all(axis=1))
