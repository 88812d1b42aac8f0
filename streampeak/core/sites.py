"""Recognises an electrode's site in the label that a file or a stream gives its channel."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from streampeak.core.errors import InputError

_PREFIX = re.compile(r"^(eeg|eog|raw)[\s._:-]+(?=\S)")
_REFERENCE = re.compile(r"[\s_:-]+(ref|le|ar|avg|av|car|a1|a2|m1|m2|a1a2)$")
_SITE = re.compile(r"[a-z]{1,2}(\d{1,2}|z)")
_BANK = re.compile(r"(?:\d-)?[a-h](\d{1,2})")
_UNIT = re.compile(r"\s*[(\[][^)\]]*[)\]]$")


def site(label: str, *, keep_reference: bool = False) -> str:
    """A label without its case, padding and decoration: `EEG Fp1-Ref` and `Fp1.` are both `fp1`."""
    bare = _PREFIX.sub("", _UNIT.sub("", label.strip().casefold()).strip(" ._"))
    return re.sub(r"[\s._]", "", bare if keep_reference else _REFERENCE.sub("", bare))


@lru_cache(maxsize=8)
def _own_parts(channels: tuple[str, ...]) -> list[str]:
    """Each label without the words that most share, such as a common reference. A shared first site stays."""
    labels = [re.findall(r"[^\W_]+", _UNIT.sub("", label.casefold())) for label in channels]
    for end in (-1, -1, -1, 0, 0, 0):
        for word, count in Counter(words[end] for words in labels if len(words) > 1).most_common(1):
            if count > max(len(labels) / 2, 1) and not (end == 0 and _SITE.fullmatch(word)):
                labels = [
                    (words[:-1] if end else words[1:]) if words[1:] and words[end] == word else words
                    for words in labels
                ]
    return ["".join(words) for words in labels]


def column_of(name: str, channels: Sequence[str]) -> int | None:
    """By label, number or site, the strictest match first."""
    name = name.strip()
    wanted = site(name, keep_reference=True)
    for matches in (
        [index for index, label in enumerate(channels) if label.strip() == name],
        [int(name) - 1] if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(channels) else [],
        [index for index, label in enumerate(channels) if site(label, keep_reference=True) == wanted],
        [index for index, label in enumerate(channels) if site(label) == wanted],
        [index for index, own in enumerate(_own_parts(tuple(channels))) if own == wanted],
    ):
        if len(matches) > 1:
            numbers = " and ".join(str(index + 1) for index in matches)
            raise InputError(f"{name} could be channel {numbers}. Give the number instead.")
        if matches:
            return matches[0]
    return None


def banked(channels: Sequence[str]) -> list[bool]:
    """Which labels only number the sockets of a large cap, as A1 to H32 do."""
    banks = [_BANK.fullmatch(site(label)) for label in channels]
    high = [bank[0][0] for bank in banks if bank and int(bank[1]) > 10]  # No site has such a number.
    return [bool(bank and len(high) > 4 and bank[0][0] in high) for bank in banks]
