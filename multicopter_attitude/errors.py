"""The error for anything that the user can put right."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause, and the command exits with status 2."""

    def __init__(self, *args: object, keys: Iterable[str] = ()) -> None:
        super().__init__(*args)
        self.keys = tuple(keys)
        """The parameters that are at fault, where that is known."""


class ControllerError(InputError):
    """A law of the user's own cannot be loaded, or must not fly."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that proposes the nearest choice, or lists them if none is near."""
    choices = list(dict.fromkeys(choices))
    # A key that is spelt right but sits in the wrong group.
    near = [c for c in choices if c.rpartition(".")[2] == word.rpartition(".")[2]]
    near = difflib.get_close_matches(word, near, 1, 0) or difflib.get_close_matches(word, choices)
    if near:
        return f"Did you mean '{near[0]}'?"
    if len(choices) > 20:
        return "docs/parameters.md lists the choices."
    return f"Choose from: {', '.join(choices)}."
