"""What the cursor and the keyboard can ask of the desk that holds them."""

from collections.abc import Sequence
from dataclasses import dataclass

from streampeak.core.actions import Action

KEYBOARD, CURSOR, SLEEP, CALL = "keyboard", "cursor", "sleep", "call"


@dataclass(frozen=True)
class Outcome:
    """Of a choice."""

    words: str
    actions: Sequence[Action] = ()
    request: str | None = None
    sound: str = "click"
