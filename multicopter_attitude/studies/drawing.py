"""What the studies' pictures share. They need no display."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

# Okabe and Ito's colours, and dashes too, so that curves that coincide both show.
_STYLES = {
    "skew_symmetric": ("#D55E00", "-"),
    "rotation_vector": ("#E69F00", "-"),
    "quaternion_tilt": ("#009E73", "-."),
    "proportional_tilt": ("#0072B2", "--"),
    "predictive_tilt": ("#CC79A7", "-"),
}
_OWN_COLOURS = (
    "#000000",
    "#56B4E9",
    "#999999",
    "#332288",
    "#882255",
    "#999933",
    "#44AA99",
    "#8C510A",
    "#AA4499",
    "#117733",
)


def style(law: str, laws: Sequence[str] = ()) -> dict[str, Any]:
    """How to draw `law`. The user's own laws take their colours by their order in `laws`."""
    own = [name for name in (*laws, law) if name not in _STYLES]
    colour, dashes = _STYLES.get(law) or (_OWN_COLOURS[own.index(law) % len(_OWN_COLOURS)], ":")
    return {"color": colour, "linestyle": dashes, "label": law}


def panels(rows: int, columns: int, size: tuple[float, float], **shared: Any) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its axes by row and column."""
    figure = Figure(figsize=size, constrained_layout=True)
    axes = figure.subplots(rows, columns, squeeze=False, **shared)
    for axis in axes.flat:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure: Figure, path: Path) -> Path:
    figure.savefig(path, dpi=100)
    return path
