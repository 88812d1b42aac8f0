"""Makes plain cells of the lines that a serial monitor or a Python `print` writes."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from streampeak.core import text
from streampeak.recordings.tables.cell_values import delimiter_of

_STAMP = re.compile(
    r"^(?:\[([-/\d:., T]*\d:[\d:.,]+)\]"
    r"|([-/\d:., T]*\d:[\d:.,]+)(?: -?>|(?=\t-?[\d.]+(?:(?:, ?| )-?[\d.]+){2,}\s*$)))\s*"
)
_TAG = re.compile(r"([A-Za-z]\w*)\s*[:=]\s*(?=[-+.\d])")
_PRINTED = re.compile(r"(?:\[|\(|b')\s*([-+\d.,eE\s]+?)(?:\]|\)|(?:\\r)?(?:\\n)?'),?(?=\s*$)")  # By Python.


def tidier(tail: list[str]) -> tuple[Callable[[str], str] | None, list[str]]:
    """For lines such as `12:00:01.250 -> F9:504,C3:509`: what makes cells of them, and the names that they give."""
    stamped = np.mean([bool(_STAMP.match(line)) for line in tail]) > 0.5
    printed = np.mean([bool(_PRINTED.match(line)) for line in (_STAMP.sub("", line) for line in tail)]) > 0.5
    bare = [_PRINTED.sub(r"\1", _STAMP.sub("", line)) for line in tail]
    tags = Counter(tuple(_TAG.findall(line)) for line in bare).most_common(1)[0][0]
    delimiter = delimiter_of([_TAG.sub("", line) for line in bare])
    tags = tags if len(tags) == len(text.cells(_TAG.sub("", bare[0]).rstrip(",;\n"), delimiter)) else ()

    def tidy(line: str) -> str:
        stamp = _STAMP.match(line) if stamped else None
        cells = line[stamp.end() :] if stamp else line
        cells = _PRINTED.sub(r"\1", cells) if printed else _TAG.sub("", cells) if tags else cells
        return (
            (stamp[1] or stamp[2]).replace(",", ".").replace(" ", "T") + delimiter + cells if stamp and cells else cells
        )

    return tidy if stamped or printed or tags else None, [""] * bool(stamped) + list(tags) if tags else []
