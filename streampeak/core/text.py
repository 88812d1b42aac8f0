"""Text as people save it. Every reader of text decodes it here."""

import codecs
import csv
import logging
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from streampeak.core.errors import InputError

log = logging.getLogger(__name__)

LONGEST_LINE = 2**18
_NOT_UTF8 = re.compile("[\udc80-\udcff]")  # How surrogateescape passes such bytes on.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@lru_cache(maxsize=16)
def _warn_of_code_page(path: Path) -> None:
    log.warning("%s is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.", path)


def _is_binary(start: bytes) -> bool:
    """A serial log may have a little line noise, and a crash leaves a run of zeros."""
    content = re.sub(rb"\0{16,}", b"\0", start.rstrip(b"\0"))
    return content.startswith(b"%PDF") or len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", content)) > 0.01 * len(
        content
    )


def _encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    for zeros, others, encoding in ((start[1::2], start[::2], "utf-16-le"), (start[::2], start[1::2], "utf-16-be")):
        if zeros.count(0) > 0.7 * len(zeros) and not _is_binary(others) and b"\n" in others.replace(b"\r", b"\n"):
            return encoding
    if _is_binary(start):
        raise InputError("it is not text, nor a format that streampeak knows. Export it as EDF or CSV.")
    return "utf-8-sig"


def lines(path: Path, *, any_length: bool = False) -> Iterator[str]:
    """The file's lines with their endings. Bytes that are not UTF-8 are read as Windows-1252."""
    with path.open("rb") as file:
        encoding = _encoding(file.read(2**16))
    with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8-sig" else "replace") as text:
        while line := text.readline(-1 if any_length else LONGEST_LINE):
            if len(line) == LONGEST_LINE and not any_length:
                raise InputError(f"a line has over {LONGEST_LINE} characters. Save it with one sample per row.")
            if not line.isascii() and _NOT_UTF8.search(line):
                _warn_of_code_page(path)
                line = _as_windows_1252(line)
            yield line


def _as_windows_1252(escaped: str) -> str:
    return _NOT_UTF8.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), escaped)


def decoded(content: bytes) -> str:
    """Text from within a binary file: UTF-8, or else Windows-1252."""
    return _as_windows_1252(content.decode("utf-8", "surrogateescape"))


def is_blank(line: str) -> bool:
    """Also a spreadsheet's empty row, and the padding that a crash leaves."""
    return not line.strip(' \t\n,;|"\0\x1a\xa0\ufeff')


def is_comment(line: str) -> bool:
    """A spreadsheet's #N/A or #DIV/0! in the first cell does not make its row a comment."""
    return line.startswith(("%", "#")) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def cells(line: str, delimiter: str) -> list[str]:
    """A space as `delimiter` means any run of white space."""
    line = line.strip("\n\0\x1a\ufeff")
    if '"' in line:
        parts = next(
            csv.reader([line.strip() if delimiter == " " else line], delimiter=delimiter, skipinitialspace=True)
        )
    else:
        parts = line.split(None if delimiter == " " else delimiter)
    return [part.strip() for part in parts]


def number(cell: str) -> float:
    """With a decimal point or comma. Raises ValueError for anything else."""
    if "_" in cell:
        raise ValueError(cell)
    return float(cell.replace(",", ".").replace("\u2212", "-"))


def printable(text: str) -> str:
    """A name from a file, without the control characters that could steer a terminal or break a table."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)
