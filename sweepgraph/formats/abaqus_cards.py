"""The syntax of an Abaqus input file: keywords, their options and their data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..base.files import as_text
from .includes import Includes

_OPTION = rb"[ \t]*(?:[a-z][^\n]*=|(?:generate|internal|unsorted)\b)"
_HEAD = re.compile(rb"(?:[^\n]*,[ \t\r]*\n(?=%s))*[^\n]*\n?" % _OPTION, re.I)  # it may go on


@dataclass(frozen=True)
class Card:
    """A keyword's line, and the lines of data below it."""

    keyword: str  # in lower case, without spaces
    options: dict[str, str]
    body: bytes
    line: int  # where the body starts

    def rows(self) -> list[list[str]]:
        """Return the body's lines as words."""
        lines = as_text(self.body).replace('"', "").splitlines()
        rows = ([word.strip() for word in line.split(",") if word.strip()] for line in lines)
        return [row for row in rows if row]


def cards_of(data: bytes, folder: Path) -> Iterator[Card]:
    includes = Includes()
    text = b"\n" + _without_comments(_expanded(data, folder, includes, 0))
    preamble, *cards = re.split(rb"\n[ \t]*\*", text)
    line = 1 + preamble.count(b"\n")
    for card in cards:
        head = _HEAD.match(card)
        assert head
        keyword, *words = as_text(head[0]).split(",")
        keyword = "".join(keyword.lower().split())
        pairs = (word.partition("=") for word in words)
        options = {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
        if "input" in options and keyword in ("node", "element"):
            body = includes.read(folder / options["input"])
            yield Card(keyword, options, _without_comments(body), 1)
        else:
            yield Card(keyword, options, card[head.end() :], line + 1)
        line += card.count(b"\n") + 1


def _without_comments(data: bytes) -> bytes:
    return re.sub(rb"\n[ \t]*\*\*[^\n]*", b"\n", b"\n" + data)[1:]


def _expanded(data: bytes, folder: Path, includes: Includes, depth: int) -> bytes:
    def included(match: re.Match[bytes]) -> bytes:
        text = includes.read(folder / as_text(match[1]).strip(), depth)
        return _expanded(text, folder, includes, depth + 1)

    return re.sub(rb'(?im)^[ \t]*\*include\s*,\s*input\s*=\s*"?([^"\r\n]*)"?', included, data)
