"""From a file to its bytes, and from bytes to text."""

import codecs
import contextlib
import pathlib
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass

from xvafarm._reading.sources import refusal
from xvafarm_models.book.suggestions import nearest, quoted

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1259), 874, 932, 936, 949, 950)]
_FOREIGN_CELL = re.compile(rb"(?<![^\r\n,;\t\"])[^\r\n,;\t\"\x80-\xff]*+[\x80-\xff][^\r\n,;\t\"]*")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")


@dataclass(frozen=True)
class Decoded:
    text: str
    doubt: str | None = None
    """Says so if the code page is only the likeliest one."""


def read_bytes(path: pathlib.Path, limit: int) -> bytes:
    too_big = refusal(str(path), f"is larger than the limit of {limit // 2**20} MB")
    try:
        if path.stat().st_size > limit:
            raise too_big
        with path.open("rb") as file:
            # A pipe does not tell its size.
            pieces, size = [], 0
            while piece := file.read(2**24):
                pieces.append(piece)
                if (size := size + len(piece)) > limit:
                    raise too_big
    except FileNotFoundError:
        match = None
        with contextlib.suppress(OSError):
            match = nearest(path.name, [other.name for other in path.parent.iterdir()], cutoff=0.7)
        raise refusal(str(path), f"there is no such file{f'; did you mean {match}?' if match else ''}") from None
    except (OSError, ValueError) as error:
        raise refusal(str(path), f"cannot be read: {getattr(error, 'strerror', error)}") from None
    return b"".join(pieces)


def decode(data: bytes, name: str, encoding: str | None = None, known: Collection[str] = ()) -> Decoded:
    """`known` are names that the file may hold: a code page that spells one of them is the right one."""
    encoding, doubt = _marked_encoding(data) or encoding, None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            line = data[: error.start].decode(encoding or "utf-8", "replace").count("\n") + 1
            cause = f"the byte {data[error.start]:#x} is not {encoding or 'UTF-8'} text; retype it, and save as UTF-8"
            raise refusal(f"{name} line {line}", cause) from None
        encoding, doubt = _code_page(data, name, known)
        text = data.decode(encoding)
    # Joined files have a mark each, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if match := _CONTROL.search(text):
        line = text.count("\n", 0, match.start()) + 1
        raise refusal(f"{name} line {line}", f"this is not a text file: it holds the control character {match[0]!a}")
    return Decoded(tidy(text), doubt)


def tidy(text: str) -> str:
    """Names that look alike become equal: accents are composed, hard spaces plain, and zero-width ones gone."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u200b", "").replace("\u2060", "")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > len(odd) / 3 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 > odd.count(0) else None


def _is_mostly_utf8(data: bytes) -> bool:
    """Then a code page would garble the good letters for the sake of a stray byte."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _code_page(data: bytes, name: str, known: Collection[str]) -> tuple[str, str | None]:
    pages = [page for page in _CODE_PAGES if _fits(data, page)]
    if not pages or b"\0" in data:
        raise refusal(name, "this is not text in any usual encoding; save it as UTF-8")
    cells = list(dict.fromkeys(_FOREIGN_CELL.findall(data)))[:1000]
    sample = b"\n".join(cells)
    names = [one for one in known if not one.isascii()][:1000]
    spelt = {page: sum(map(sample.decode(page, "replace").__contains__, names)) for page in pages}
    pages = [page for page in pages if spelt[page] == max(spelt.values())]
    if spelt[pages[0]] and len({sample.decode(page, "replace") for page in pages}) == 1:
        return pages[0], None
    page = pages[0]
    # Western names have an accent here and there, which is too little for statistics to tell.
    if page != "cp1252" or re.search(rb"[\x80-\xff]{3}|[\x80-\x9f\xa1-\xbf].?[\x80-\xff]", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=pages).best():
            page = next((one for one in pages if codecs.lookup(one) == codecs.lookup(best.encoding)), page)
    return page, f"is not UTF-8, and was read as {page}, which gives {quoted(cells[0].decode(page, 'replace').strip())}"


def _fits(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
