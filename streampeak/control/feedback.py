"""What a controller tells its user, who may be unable to watch a screen."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Feedback:
    """The last thing that happened, in words and as the name of a sound, and how many things have happened."""

    words: str = ""
    sound: str = ""
    count: int = 0

    def then(self, words: str, sound: str) -> "Feedback":
        return Feedback(words, sound, self.count + 1)
