"""What a report says about a flight."""

from typing import NamedTuple


class Finding(NamedTuple):
    """`time` and `duration` are seconds, from the start of the bag."""

    code: str
    time: float
    what: str
    advice: str
    """The likely cause, and the fix."""
    duration: float = 0.0
    level: str = "warning"
    """Or `error`, for what ended or endangered a flight."""

    @property
    def text(self) -> str:
        return f"{self.what} {self.advice}".strip()
