"""The syntax of Nastran's bulk data: includes, sections, and cards in three kinds of field."""

import re
from collections.abc import Container, Iterator
from pathlib import Path

import numpy as np

from ..base.arrays import FloatArray
from ..base.errors import InputError
from ..base.files import as_text
from .includes import Includes

Card = list[str]  # its name in upper case, and then its fields, eight for each line

_BEGIN = re.compile(rb"(?im)^[ \t]*BEGIN\b([^$\n]*).*\n?")
_INCLUDE = re.compile(rb"""(?im)^[ \t]*INCLUDE[ \t]*(?:'([^']*)'|"([^"]*)"|[ \t](\S+))""")
_MESH_CARD = re.compile(rb"(?im)^GRID\b")


class Deck:
    """The bulk data of a file, with all that it includes."""

    def __init__(self, data: bytes, folder: Path) -> None:
        self._folder = folder
        self._includes = Includes()
        self.missing: list[str] = []  # included files
        text = self._with_includes(data, folder, 0)
        text, *after = re.split(rb"(?im)^[ \t]*ENDDATA", text, maxsplit=1)
        self.has_its_end = bool(after)
        head, *sections = _BEGIN.split(text)
        self._bulk = b"" if sections else head  # Gmsh leaves BEGIN BULK out
        for title, body in zip(sections[::2], sections[1::2]):
            if re.fullmatch(rb"(?i)\s*(BULK)?\s*(SUPER\s*=?\s*0)?\s*", title):
                self._bulk += body
            elif _MESH_CARD.search(body):
                raise InputError(
                    f"BEGIN {as_text(title).strip()} has a mesh of its own, and superelements and "
                    "other such parts are not supported: save them as one model"
                )

    def _with_includes(self, data: bytes, folder: Path, depth: int) -> bytes:
        """A name may run over several lines. One with a folder starts from the main file's."""
        start = _BEGIN.search(data)

        def included(match: re.Match[bytes]) -> bytes:
            name = "".join(map(str.strip, as_text(match[match.lastindex or 0]).splitlines()))
            relative = name.replace("\\", "/")
            folders = (self._folder, folder) if "/" in relative else (folder, self._folder)
            for path in (each / relative for each in folders):
                if path.is_file():
                    text = self._includes.read(path, depth)
                    return self._with_includes(text, path.parent, depth + 1) + b"\n"
            if start is None or match.start() > start.start():  # the rest has no cells
                self.missing.append(name)
            return b""

        return _INCLUDE.sub(included, data)

    def cards(self, wanted: Container[str]) -> Iterator[Card]:
        """Yield the cards of these names, and of the others only the names."""
        cards: list[Card] = [[""]]
        waiting: dict[str, Card] = {}  # by the mark that the next line of each will begin with
        for line in as_text(self._bulk).upper().splitlines():
            line = line.partition("$")[0].rstrip()
            if not line or line.lstrip().startswith(("//", "#")):
                continue
            first, fields, mark = _split(line)
            if first.startswith("=") and cards[-1][0] in wanted:
                raise InputError(f"replicated {cards[-1][0]} cards are not supported: write each")
            if first and first[0] not in "+*":
                cards.append(card := [first.rstrip("* ")])
            else:
                card = waiting.pop(first[1:], cards[-1])
            if card[0] in wanted:
                card += fields
            elif " " in card[0] and card[0].split()[0] in wanted:
                raise InputError(
                    f"the fields of {line[:40]!a} are not 8 wide, nor parted by commas"
                )
            if len(mark) > 1:
                waiting[mark[1:]] = card
        return iter(cards[1:])


def _split(line: str) -> tuple[str, list[str], str]:
    """Return a line's first field, its data, and the mark of the line that goes on with it."""
    if "," in line[:72]:
        first, *fields = map(str.strip, line.split(","))
        count = 4 if "*" in first else 8
        if len(fields) == count + 1:
            return first, fields[:-1], fields[-1]
        if len(fields) > count:  # the card goes on in the same line
            fields = [field for field in fields if not re.fullmatch(r"[+*]([A-Z]\w*)?", field)]
        return first, fields + [""] * (-len(fields) % count), ""
    line = line.expandtabs(8)
    width = 16 if "*" in line[:8] else 8
    fields = [line[start : start + width].strip() for start in range(8, 72, width)]
    return line[:8].strip(), fields, line[72:80].strip()


def real(field: str) -> float:
    """An exponent may go without its letter, as in 1.5-3, and a blank is 0."""
    try:
        return float(field or 0)
    except ValueError:
        return float(re.sub(r"(?<=[\d.])(?=[-+])|D", "E", field.replace(" ", "")))


def reals(fields: list[str], count: int) -> FloatArray:
    """Those that are left out at the end are 0 too."""
    return np.array([real(field) for field in [*fields, *[""] * count][:count]])
