"""Text as people save and type it: encodings, names and numbers."""

import codecs
import difflib
import logging
import math
import os
import re
import shlex
import subprocess
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path

from rrdpo.common.errors import InputError

_log = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "cp1252"
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_DECIMAL_COMMA = re.compile(
    r"[-+]?((0|\d{4,}|\d{1,3}([ .']\d{3})+),\d+|\d+,(\d{1,2}|\d{4,}))(e[-+]?\d+)?"
)
_GROUPED = re.compile(r"[-+]?\d{1,3}(([ _']\d{3})+(\.\d+)?|(,\d{3}){2,}|(,\d{3})+\.\d+)")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))


def read_bytes(path: str | os.PathLike[str], limit: int | None = None) -> bytes:
    """A whole file, of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(-1 if limit is None else limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path.") from error
    if limit is not None and len(data) > limit:
        raise InputError(
            f"{path} is larger than the limit of {limit / 1e6:g} MB. Check that it is the right "
            "file, or shorten it."
        )
    return data


def read_text(path: str | os.PathLike[str], limit: int | None = None) -> str:
    return decode(read_bytes(path, limit), os.fspath(path))


def decode(data: bytes, source: str, encoding: str | None = None, option: str = "") -> str:
    """Text with no byte-order mark and with plain line ends. A guessed code page is reported.

    `option` is how the user could have stated the encoding, if there is a way.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    stated = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(stated or "utf-8")
    except LookupError:
        raise InputError(f"there is no encoding {encoding!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if stated or b"\0" in data:
            raise InputError(
                f"{source} is not readable text ({error}). Check that it is the right file, or "
                "save it again as UTF-8."
            ) from error
        if _is_mostly_utf8(data):
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{source}, line {line}: this line is not UTF-8, though the rest of the file is. "
                "Type its special characters again."
            ) from error
        text = _decode_code_page(data, source, option)
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{source}, line {line}: there is binary data here. Remove it, or check that this is "
            "the right file."
        )
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 3 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 > odd.count(0) else None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    special, broken = len(text) - len(text.encode("ascii", "ignore")), text.count("\ufffd")
    return special > 3 * broken or data.startswith(codecs.BOM_UTF8)


def _decode_code_page(data: bytes, source: str, option: str) -> str:
    """Western European, unless whole words lie outside ASCII, as they do in other scripts."""
    remedy = "save it again as UTF-8" + f", or name its code page with {option}" * bool(option)
    lines = (line for line in data[:4_000_000].splitlines() if not line.isascii())
    sample, page = b"\n".join(islice(lines, 500)), _WESTERN
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        best = from_bytes(sample, cp_isolation=[_WESTERN, *_OTHER_SCRIPTS]).best()
        page = best.encoding if best else page
    try:
        text = data.decode(page)
    except UnicodeError as error:
        raise InputError(
            f"{source} is not UTF-8, and its code page is unclear: {remedy}."
        ) from error
    found = re.search(r"[^\x00-\x7f]", text)
    at = found.start() if found else 0
    line = text[text.rfind("\n", 0, at) + 1 :][:200].splitlines()[0]
    _log.warning(
        "%s is not UTF-8, so it was read as %s, in which line %d is %s. If that looks wrong, %s.",
        *(source, page, text.count("\n", 0, at) + 1, quoted(line), remedy),
    )
    return text


def fold(name: str) -> str:
    """What is left of a name without its letter case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).translate(_INVISIBLE).casefold().split())


def find_name(text: str, names: Sequence[str]) -> int | None:
    """The one name that `text` stands for: as typed, else folded, else as the same number."""
    if text in names:
        return names.index(text)
    for form in (fold, parse_number):
        if (wanted := form(text)) is not None:
            found = [index for index, name in enumerate(names) if form(name) == wanted]
            if found:
                return found[0] if len(found) == 1 else None
    return None


def parse_number(text: str) -> float | None:
    """A finite number in any common spelling, or None. ``1,234`` has two readings: None."""
    if not _NUMBER.fullmatch(text):
        text = fold(text).replace("−", "-").replace("’", "'")
        if text.endswith("%") and "%" not in text[:-1]:
            share = parse_number(text[:-1])
            return None if share is None else share / 100
        if _DECIMAL_COMMA.fullmatch(text):
            text = re.sub(r"[ .']", "", text).replace(",", ".")
        elif _GROUPED.fullmatch(text):
            text = re.sub(r"[ _',]", "", text)
        elif not _NUMBER.fullmatch(text):
            return None
    number = float(text)
    return number if math.isfinite(number) else None


def quoted(text: str) -> str:
    """Users' text for a message: short, on one line, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:59] + "…")


def as_typed(*words: str) -> str:
    """Words quoted for the user's shell. That of Windows knows no single quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    # The list's own quoting covers spaces, but not the characters that end a command.
    escaped = (subprocess.list2cmdline([word]) for word in words)
    return " ".join(
        f'"{w}"' if w[0] != '"' and re.search(r"[&|<>^();,]", w) else w for w in escaped
    )


def printable(text: str) -> str:
    """Users' text as it stands, unless it would disturb a terminal."""
    return str(text) if text.isprintable() and 0 < len(text) <= 60 else quoted(text)


def listed(names: Iterable[object], most: int = 12) -> str:
    """``a, b, c and 4 more``"""
    every = list(names)
    shown = ", ".join(printable(str(name)) for name in every[:most])
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")


def closest(name: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest of `names`, or else lists them."""
    by_fold = {fold(each): each for each in names}
    near = difflib.get_close_matches(fold(name)[:100], by_fold, n=1, cutoff=0.75)
    if near:
        return f"Did you mean {quoted(by_fold[near[0]])}?"
    return f"Use one of: {listed(by_fold.values(), 16)}."
