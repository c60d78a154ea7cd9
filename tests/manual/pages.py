"""The manual's pages, and the blocks of code in them."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


@dataclass(frozen=True)
class Block:
    page: str
    """Such as "rates" or "README"."""
    number: int
    """Among the page's blocks in its language, from 1."""
    text: str

    def __str__(self):
        return f"{self.page}-{self.number}"


def blocks(*languages):
    found = []
    for page in PAGES:
        texts = [text for language, text in _FENCE.findall(page.read_text(encoding="utf-8")) if language in languages]
        found += [Block(page.stem, number, text) for number, text in enumerate(texts, 1)]
    return found


def block(language, name):
    (found,) = (each.text for each in blocks(language) if str(each) == name)
    return found


def commands(text):
    """The arguments of each `xvafarm` command. Flags in square brackets are part of a synopsis, and stay."""
    text = re.sub(r"\$\(date[^)]*\)", "2026-01-15", text)
    lines = re.findall(r"(?:^|[ =]/opt/xvafarm/bin/|scheduler )xvafarm ([a-z][^#>)\n]*)", text, re.MULTILINE)
    return [shlex.split(re.sub(r"[][|]", "", line)) for line in lines]


def prose(page):
    return _FENCE.sub("", page.read_text(encoding="utf-8"))
