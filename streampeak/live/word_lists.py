"""What prediction starts from: a language's word list, and for English, counts of short everyday sentences."""

import gzip
import json
import logging
import re
from functools import cache
from importlib.util import find_spec

from streampeak.control.keyboard.prediction import WORD, Counts
from streampeak.core.errors import InputError, remedy, require
from streampeak.core.paths import shipped

log = logging.getLogger(__name__)

MOST_WORDS = 20_000
UNSPACED = ("ja", "ko", "zh")  # A key for each letter cannot write these.


@cache
def shipped_counts(language: str) -> Counts:
    path = shipped("models") / f"words-{language}.json.gz"
    return json.loads(gzip.decompress(path.read_bytes())) if language.isalpha() and path.is_file() else {}


@cache
def word_frequencies(language: str) -> dict[str, float]:
    if not find_spec("wordfreq") and shipped_counts(language):
        log.info("The keyboard knows few words without wordfreq. %s.", remedy("wordfreq", "words"))
        counts = {word: count for word, count in shipped_counts(language)[""].items() if re.fullmatch(WORD, word)}
        return {word: count / sum(counts.values()) for word, count in counts.items()}
    wordfreq = require("wordfreq", extra="words", purpose=f"Typing in the language {language!r}")
    languages = sorted(set(wordfreq.available_languages("small")).difference(UNSPACED))
    if language not in languages:
        raise InputError(f"keyboard.language is {language!r}. Give one of {', '.join(languages)}.")
    listed = wordfreq.get_frequency_dict(language, "small")
    words = [word for word in listed if re.fullmatch(WORD, word)][:MOST_WORDS]
    return {word: listed[word] for word in words}
