"""What a flight raises in a script. A bad argument is an `InputError` instead."""


class FlightError(RuntimeError):
    """The vehicle has not done what the script asked."""


class Refused(FlightError):
    """The message says why. The vehicle stays where it is, and the script may go on."""


class Failsafe(FlightError):
    """The flight is over, and the vehicle is coming down or is down. Later orders raise it too."""

    def __init__(self, reason: str, code: str = "aborted") -> None:
        super().__init__(reason)
        self.code = code
        """As in docs/safety.md, such as `low_battery`. It is `aborted` if it has none there."""
