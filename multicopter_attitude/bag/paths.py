"""Where a new bag goes."""

import time
from pathlib import Path

from multicopter_attitude.errors import InputError


def new_bag_path(name: str) -> Path:
    stem = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{name}"
    path, count = Path("flights") / stem, 1
    while path.exists():
        count += 1
        path = path.with_name(f"{stem}_{count}")
    return path


def claim_path(path: Path) -> None:
    """Makes the bag's directory, or refuses if that would touch anything that exists."""
    try:
        path.mkdir(parents=True)
    except FileExistsError:
        raise InputError(f"{path} exists, and a bag is never overwritten.") from None
    except OSError as error:
        raise InputError(f"Cannot write a bag at {path}: {error.strerror}.") from None
