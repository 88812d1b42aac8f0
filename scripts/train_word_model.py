"""Count words, pairs and triples for the keyboard: python scripts/train_word_model.py SENTENCES.txt"""

import argparse
import gzip
import json
from collections.abc import Iterable
from pathlib import Path

from streampeak.control.keyboard.prediction import Counts, count_into
from streampeak.core.text import lines


def read_sentences(path: Path) -> list[str]:
    return [" ".join(line.split()) for line in lines(path) if line.strip()]


def counted(sentences: Iterable[str]) -> Counts:
    counts: Counts = {}
    for sentence in sentences:
        count_into(counts, sentence + "\n")
    return counts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sentences", type=Path, help="One to a line.")
    parser.add_argument("--language", default="en")
    arguments = parser.parse_args()
    content = json.dumps(counted(read_sentences(arguments.sentences)), sort_keys=True, separators=(",", ":"))
    path = Path(__file__).parents[1] / "models" / f"words-{arguments.language}.json.gz"
    path.write_bytes(gzip.compress(content.encode(), mtime=0))


if __name__ == "__main__":
    main()
