"""What the header of an ordinate table says of its columns."""

import re
from dataclasses import dataclass

_ROLES = {
    "x": "x mu μ µ ox omegax ωx dirx mux ux",
    "y": "y eta η oy omegay ωy diry muy uy",
    "z": "z xi ξ oz omegaz ωz dirz muz uz costheta cosθ",
    "weight": "w wt wgt weight weights omega",
    "theta": "theta θ polar polarangle",
    "phi": "phi φ ϕ azimuth azimuthal azimuthalangle",
    "index": "i n m k id no index ordinate angle direction",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}
_UNIT = r"\s*[(\[][^()\[\]]*[)\]]"


@dataclass(frozen=True)
class Column:
    """A table's column: its heading, what it holds, and an angle's unit."""

    name: str
    role: str | None
    unit: str | None  # "deg" or "rad"


def columns_in(lines: list[str], width: int) -> tuple[list[Column], bool]:
    """Return the columns of the last line that names the directions, and whether there is one.

    Failing that, return those of a line that looks like a header, if any does.
    """
    rows = [row for row in map(_fields, lines) if row]
    for index in reversed(range(len(rows))):
        below = rows[index + 1] if index + 1 < len(rows) else []
        units = below if len(below) == len(rows[index]) else [""] * len(rows[index])
        columns = [_column(name, unit) for name, unit in zip(rows[index], units)]
        roles = [column.role for column in columns if column.role not in (None, "index")]
        named = set(roles) & {"x", "y", "z"}
        whole = len(named) == 3 or len(roles) == sum(c.role != "index" for c in columns)
        distinct = len(set(roles)) == len(roles) and roles not in ([], ["weight"])
        if whole and distinct and abs(len(columns) - width) <= 1:
            return columns, True
    alike = [row for row in rows if len(row) == width]
    return [Column(name, None, None) for name in (alike or rows or [[]])[-1]], False


def _fields(line: str) -> list[str]:
    line = re.sub(r"(?i)^[\s#%!]*(columns?\s*:)?|[\"\']", "", line).strip()
    line = re.split(r"\s[#%!]", re.sub(r"(?i)cos\s*\((theta|θ)\)", r"cos\1", line))[0]
    if re.search(r"[,;\t]", line):
        return [field.strip() for field in re.split(r"[,;\t]", line.strip(",;")) if field.strip()]
    return re.findall(rf"[^\s(\[]+(?:{_UNIT})?|{_UNIT}", line)


def _column(name: str, below: str) -> Column:
    word = re.sub(rf"{_UNIT}|\s*/.*|[_ ](deg|rad)\w*$|°|[_ ]([imnk]$)?", "", name.lower())
    said = f"{name} {below}".lower()
    unit = "rad" if "rad" in said else None
    if re.search("deg|°", said):
        unit = "deg"
    return Column(name, _ROLE_OF.get(word), unit)
