"""The keyboard: which keys there are, how likely each is, and what choosing one does."""

import re
from collections import deque
from dataclasses import replace

import numpy as np

from streampeak.control.choosing.boards import Board, Option, by_chance, chosen
from streampeak.control.choosing.selector import Selector
from streampeak.control.keyboard.draft import Draft
from streampeak.control.keyboard.prediction import ENDS, Predictor
from streampeak.control.requests import CALL, CURSOR, SLEEP, Outcome
from streampeak.control.settings import KeyboardSettings
from streampeak.core.actions import Action, Say

COLUMNS = 14
WORDS = 7
SHIFT, BACKSPACE, UNDO, SPEAK = "shift", "backspace", "undo", "speak"
WORD, PHRASE = "word ", "phrase "  # Before a number, in the names of such keys.
SYMBOLS = '0123456789-:@/;"()+=*&%$#_<>'
TAKEN_SHARE = 0.9  # Of the words on offer are noticed.
CHANCES = {UNDO: 0.035, BACKSPACE: 0.006, SHIFT: 0.008, SPEAK: 0.004, CURSOR: 0.002, SLEEP: 0.002, CALL: 0.003}
AFTER_SENTENCE = {SPEAK: 0.12, CURSOR: 0.02, SLEEP: 0.02}
AFTER_ITSELF = 0.25  # For undo and backspace.
PHRASE_CHANCE = 0.002
DIGIT_AFTER_DIGIT = 0.06
LEAST_CHANCE = 2e-4
UNDONE_FACTOR = 0.2  # For the key that was just taken back.
MOST_UNDONE = 50
SHOWN_CHARACTERS = 200


class Keyboard:
    def __init__(self, settings: KeyboardSettings, predictor: Predictor, selector: Selector, *, learns: bool) -> None:
        self.settings = settings
        self.draft = Draft()
        self.board = Board("", (), COLUMNS)
        self._predictor = predictor
        self._selector = selector
        self._learns = learns
        self._words: list[str] = []
        self._history: deque[tuple[Draft, str]] = deque(maxlen=MOST_UNDONE)
        self._last_key = ""
        self._undone_key = ""
        self._learned_until = 0

    def begin(self, ready_s: float, idle_odds: float) -> None:
        draft = self.draft
        forecast = self._predictor.forecast(draft.text.removesuffix(draft.word), draft.word, WORDS, TAKEN_SHARE)
        self._words = [self._spelled(word) for word in forecast.words]
        self.board = Board(draft.text[-SHOWN_CHARACTERS:], self._options(), COLUMNS)

        chances = CHANCES | forecast.characters
        chances |= {f"{WORD}{number}": chance for number, chance in enumerate(forecast.words.values())}
        chances |= {f"{PHRASE}{number}": PHRASE_CHANCE for number in range(len(self.settings.phrases))}
        if draft.text.rstrip(" ")[-1:] in ENDS:
            chances |= AFTER_SENTENCE
        if draft.text[-1:].isdecimal():
            chances |= dict.fromkeys("0123456789 ", DIGIT_AFTER_DIGIT)
        if self._last_key in (UNDO, BACKSPACE):
            chances[self._last_key] = AFTER_ITSELF
        if self._last_key == UNDO:
            chances[self._undone_key] = UNDONE_FACTOR * chances.get(self._undone_key, 0.0)
        priors = np.array([(chances.get(key.name, 0.0) + LEAST_CHANCE) * bool(key.label) for key in self.board.options])
        self._selector.begin(priors + 1e-12, by_chance, ready_s, idle_odds)

    def characters(self) -> str:
        """Those that have a key."""
        return "".join(option.name for option in self._options() if len(option.name) == 1)

    def leave(self) -> None:
        """The pointer may go to another place in the text, or to another program."""
        self._learn()
        self.draft = Draft()
        self._history.clear()
        self._learned_until = 0

    def _spelled(self, word: str) -> str:
        return word.capitalize() if self.settings.language == "en" and re.fullmatch(r"i('\w+)?", word) else word

    def _options(self) -> tuple[Option, ...]:
        """Always in the same places. Only the words, and the letters' case, change."""
        draft = self.draft
        words = [draft.completed(word) for word in self._words] + [""] * (WORDS - len(self._words))
        return (
            *(Option(f"{WORD}{number}", word, 2) for number, word in enumerate(words)),
            *(Option(letter, draft.cased(letter)) for letter in self._predictor.alphabet + "'"),
            Option(SHIFT, "⇧"),
            Option(" ", "space", 4),
            *(Option(mark, mark) for mark in ".,?!"),
            Option(BACKSPACE, "erase", 2),
            Option(UNDO, "undo", 2),
            Option("\n", "enter", 2),
            *(Option(symbol, symbol) for symbol in SYMBOLS),
            *(Option(name, name, 2, is_costly=name != SPEAK) for name in (SPEAK, CURSOR, SLEEP, CALL)),
            *(Option(f"{PHRASE}{n}", phrase, 2, is_costly=True) for n, phrase in enumerate(self.settings.phrases)),
        )

    def draft_after(self, key: str) -> Draft:
        draft = self.draft
        if key == UNDO:
            return self._history[-1][0] if self._history else draft
        if key == BACKSPACE:
            return Draft(draft.text[:-1])
        if key == SHIFT:
            return replace(draft, is_shifted=not draft.is_shifted)
        if key.startswith(WORD):
            number = int(key.removeprefix(WORD))
            return draft.with_word(self._words[number]) if number < len(self._words) else draft
        return draft.with_character(key) if len(key) == 1 else draft

    def outcome(self, now_s: float) -> Outcome | None:
        """After a gesture: what the key does that is now sure enough, if there is one."""
        key = chosen(self.board, self._selector)
        if not key:
            return None
        self._last_key = key.name
        if key.name in (CURSOR, SLEEP, CALL):
            return Outcome(key.label, request=key.name)
        if key.name == SPEAK:
            self._learn()
            return Outcome("spoke", [Say(now_s, self.draft.sentence)] if self.draft.sentence else [])
        if key.name.startswith(PHRASE):
            return Outcome("spoke", [Say(now_s, key.label)])
        return Outcome(key.label, self._edit(key.name, now_s), sound="undo" if key.name == UNDO else "click")

    def _edit(self, key: str, now_s: float) -> list[Action]:
        before = self.draft
        self.draft = self.draft_after(key)
        if key != UNDO:
            self._history.append((before, key))
        elif self._history:
            self._undone_key = self._history.pop()[1]
        self._learned_until = min(self._learned_until, len(self.draft.text))
        if key == "\n":
            self._learn()
        if key == BACKSPACE and not before.text:  # What was there before the keyboard came.
            return Draft(" ").keystrokes_to(Draft(), now_s)
        return before.keystrokes_to(self.draft, now_s)

    def _learn(self) -> None:
        """Only what the person has let stand, so that no slip is learned."""
        if self._learns and (written := self.draft.text[self._learned_until :]).strip():
            self._predictor.learn(written)
        self._learned_until = len(self.draft.text)
