"""Predicts the next word from the two before it, and the next letter from the words that the prefix allows."""

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

Counts = dict[str, dict[str, float]]
"""By the tokens before, joined with spaces: how often each token came next."""

WORD = r"[^\W\d_]+(?:'[^\W\d_]*)*"
TOKEN = re.compile(rf"{WORD}|[.,?!\n]")
ENDS = ".?!\n"
MARKS = {".": 0.05, ",": 0.04, "?": 0.02, "!": 0.005, "\n": 0.03}  # Their shares, before anything has been counted.
START = "^"
DISCOUNT = 0.8
OWN_WEIGHT = 1.5  # Of the person's words, against the shipped counts.
UNKNOWN_SHARE = 0.02  # Of words are on no list.
UNKNOWN_LETTER = 0.09  # The chance of each further letter of such a word.
LEAST_LETTER_SHARE = 3e-4
LATIN = "abcdefghijklmnopqrstuvwxyz"


def tokens_of(text: str) -> list[str]:
    return TOKEN.findall(text.lower())


def contexts(tokens: list[str]) -> tuple[str, ...]:
    """What the next token may depend on, from nothing to the last two. Nothing carries over a line's end."""
    line = [START, *tokens[len(tokens) - [*tokens[::-1], "\n"].index("\n") :]]
    return ("", line[-1], " ".join(line[-2:])) if len(line) > 1 else ("", START)


def _occurrences(tokens: list[str]) -> Iterator[tuple[str, str]]:
    for place, token in enumerate(tokens):
        yield from ((context, token) for context in contexts(tokens[max(place - 3, 0) : place]))


def count_into(counts: Counts, text: str) -> None:
    for context, token in _occurrences(tokens_of(text)):
        following = counts.setdefault(context, {})
        following[token] = following.get(token, 0) + 1


@dataclass(frozen=True)
class Forecast:
    words: dict[str, float]
    """The likeliest whole words, and their chances."""
    characters: dict[str, float]
    """The next character's chances, where the word is not taken whole."""


class Predictor:
    """`frequencies` is a language's word list. `own` is what the person has written, and it is added to."""

    def __init__(self, frequencies: Mapping[str, float], shipped: Counts, own: Counts) -> None:
        self.own = own
        self._frequencies = frequencies
        self._shipped = shipped
        letters: Counter[str] = Counter()
        for word, share in frequencies.items():
            for letter in word.replace("'", ""):
                letters[letter] += share  # type: ignore[assignment]
        total = sum(letters.values()) or 1.0
        common = {letter for letter in letters if letters[letter] / total >= LEAST_LETTER_SHARE}
        is_latin = not letters or letters["e"] / total > 0.01
        self.alphabet = LATIN * is_latin + "".join(sorted(common.difference(LATIN)))
        self._letter_shares = {letter: 0.003 + 0.9 * letters[letter] / total for letter in self.alphabet}
        self._index()

    def learn(self, sentence: str) -> None:
        count_into(self.own, sentence)
        self._index()

    def _index(self) -> None:
        self._tokens = sorted({*self._frequencies, *MARKS, *self._shipped.get("", ()), *self.own.get("", ())})
        listed = np.array([self._frequencies.get(token, 1e-8) for token in self._tokens])
        listed *= (1 - sum(MARKS.values())) / listed.sum()
        listed[[self._place(mark) for mark in MARKS]] = list(MARKS.values())
        self._plain = self._after("", listed)

    def _place(self, token: str) -> int:
        return bisect_left(self._tokens, token)

    def _after(self, context: str, fallback: np.ndarray) -> np.ndarray:
        """Absolute discounting: a little is taken off each count, and shared out as `fallback` would."""
        counts = dict(self._shipped.get(context, {}))
        for token, count in self.own.get(context, {}).items():
            counts[token] = counts.get(token, 0) + OWN_WEIGHT * count
        if not counts:
            return fallback
        total = sum(counts.values())
        chances = fallback * (DISCOUNT * len(counts) / total)
        chances[[self._place(token) for token in counts]] += (np.array(list(counts.values())) - DISCOUNT) / total
        return chances

    def _next_token(self, tokens: list[str]) -> np.ndarray:
        chances = self._plain
        for context in contexts(tokens)[1:]:
            chances = self._after(context, chances)
        return chances

    def _range(self, prefix: str) -> slice:
        return slice(self._place(prefix), self._place(prefix + "\U0010ffff"))

    def forecast(self, before: str, prefix: str, count: int, taken_share: float) -> Forecast:
        """For a word that begins with `prefix`, after the text `before`. It offers `count` words.

        Someone whose word is on offer takes it with the chance `taken_share`, and otherwise spells on.
        """
        tokens = tokens_of(before[-80:])
        prefix = prefix.lower()
        chances = self._next_token(tokens).copy()
        allowed = self._range(prefix)
        unknown = UNKNOWN_SHARE * UNKNOWN_LETTER ** min(len(prefix), 12)
        total = chances[allowed].sum() + unknown

        likeliest = allowed.start + np.argsort(-chances[allowed], kind="stable")[: count + len(MARKS) + 1]
        offered = [n for n in likeliest.tolist() if self._tokens[n] not in (*MARKS, prefix)][:count]
        words = {self._tokens[place]: taken_share * chances[place] for place in offered}
        chances[offered] *= 1 - taken_share

        characters = {letter: unknown * share for letter, share in self._letter_shares.items()}
        for character in (*self.alphabet, "'", *(() if prefix else MARKS)):
            characters[character] = characters.get(character, 0.0) + chances[self._range(prefix + character)].sum()
        if prefix:
            is_known = allowed.start < allowed.stop and self._tokens[allowed.start] == prefix
            whole = (chances[allowed.start] if is_known else 0.0) + unknown / 4
            following = self._next_token([*tokens, prefix])
            marks = {mark: following[self._place(mark)] for mark in MARKS}
            characters |= {mark: whole * share for mark, share in marks.items()}
            characters[" "] = whole * (1 - sum(marks.values()))
        return Forecast(
            {word: float(chance / total) for word, chance in words.items()},
            {character: float(chance / total) for character, chance in characters.items()},
        )
