"""Tells a bag that is still being recorded from one whose recorder has died."""

import time
from pathlib import Path

PATIENCE = 1.5
"""Seconds in which a running recorder writes several times."""


def is_growing(bag: Path) -> bool:
    """It waits only for a bag that has no end and was written a moment ago."""
    files = [] if (bag / "metadata.yaml").exists() else list(bag.glob("*.mcap"))
    before = [file.stat() for file in files]
    recent = any(time.time() - stat.st_mtime < PATIENCE for stat in before)
    for _ in range(round(PATIENCE / 0.05) * recent):
        time.sleep(0.05)
        if [file.stat().st_size for file in files] != [stat.st_size for stat in before]:
            return True
    return False
