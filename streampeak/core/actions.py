"""What controllers ask for, and outputs carry out."""

from dataclasses import asdict, dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Action:
    kind: ClassVar[str]
    time: float

    def to_dict(self) -> dict[str, Any]:
        fields = {name: round(value, 4) if isinstance(value, float) else value for name, value in asdict(self).items()}
        return {"kind": self.kind} | {name: value for name, value in fields.items() if value is not None}


@dataclass(frozen=True)
class Velocity(Action):
    kind = "velocity"
    linear: float
    """m/s, forward positive."""
    angular: float
    """rad/s, left positive."""
    state: str
    reason: str | None = None
    """Why the drive was disarmed, on the first message after that."""

    @property
    def is_zero(self) -> bool:
        return not (self.linear or self.angular)


@dataclass(frozen=True)
class Pointer(Action):
    kind = "pointer"
    x: int
    y: int
    state: str
    """`horizontal` or `vertical`: what the next look chooses. Or `paused` or `asleep`."""
    region: tuple[int, int, int, int]
    """Left, top, width and height of what is still to choose from."""


@dataclass(frozen=True)
class Click(Action):
    kind = "click"
    x: int
    y: int
    button: str | None = None
    """`right`; a left click names none."""


@dataclass(frozen=True)
class Button(Action):
    kind = "button"
    button: str
    down: bool


@dataclass(frozen=True)
class Scroll(Action):
    kind = "scroll"
    dx: int
    dy: int
    """Steps of a wheel, up positive."""


@dataclass(frozen=True)
class Key(Action):
    kind = "key"
    key: str
    down: bool


@dataclass(frozen=True)
class Text(Action):
    kind = "text"
    text: str
    """To be typed into the program that has the focus."""


@dataclass(frozen=True)
class Say(Action):
    kind = "say"
    text: str


@dataclass(frozen=True)
class Call(Action):
    kind = "call"
    on: bool
    """The call for help has been raised, or has been answered."""
