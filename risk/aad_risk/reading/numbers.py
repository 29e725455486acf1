"""Numbers with either decimal mark, thousands separators, units and suffixes."""

import math
import re
from collections.abc import Iterable

from aad_models.errors import InputError
from aad_risk.reading.sheets import Exact
from aad_risk.reading.words import PER_UNIT, UNITS

_MULTIPLES = {"": 1.0, "k": 1e3, "m": 1e6, "mm": 1e6, "mn": 1e6, "mio": 1e6, "million": 1e6, "b": 1e9, "bn": 1e9}
_NUMBER = re.compile(r"([+-]?)\s*([\d.,](?:[\d.,' ]*[\d.,])?)(e[+-]?\d{1,3})?\s*([a-z%]*)", re.ASCII)
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019\xa0\u202f\u2009", "--'   ")
# The digits as they can be read with each decimal mark.
_READINGS = {
    mark: re.compile(rf"(\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(\2\d{{3}})*)([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def _parts(text: str) -> tuple[dict[str, float], str]:
    """The value under each decimal mark that gives one, and the suffix."""
    match = _NUMBER.fullmatch(text.translate(_TYPOGRAPHY).lower()) if len(text) < 400 else None
    if not match or not match[2].strip(".,' "):
        return {}, ""
    sign, digits, exponent, suffix = match.groups("")
    marks = "." if isinstance(text, Exact) else ".,"
    values = {
        mark: float(sign + re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
        for mark in marks
        if _READINGS[mark].fullmatch(digits)
    }
    if suffix == "%" and len(values) == 2:
        # No rate is thousands of percent.
        mark = min(values, key=lambda each: abs(values[each]))
        values = values if values["."] == values[","] else {mark: values[mark]}
    return {mark: value for mark, value in values.items() if math.isfinite(value)}, suffix


class Numbers:
    """Reads one table's numbers. "1,250" is settled by the table's other numbers, and else by its separator."""

    def __init__(self, texts: Iterable[str], delimiter: str) -> None:
        self._parsed = {text: _parts(text) for text in set(texts) if not isinstance(text, Exact)}
        marks = {next(iter(values)) for values, _ in self._parsed.values() if len(values) == 1}
        self._mark = marks.pop() if len(marks) == 1 else "." if not marks and delimiter == "," else None

    def _read(self, field: str, text: str, small: bool = False) -> tuple[float, str]:
        values, suffix = _parts(text) if isinstance(text, Exact) or text not in self._parsed else self._parsed[text]
        if not values:
            raise InputError(f"the {field} must be a number, not {text!r:.60}")
        if len(set(values.values())) == 1 or (small and not suffix):
            return min(values.values(), key=abs), suffix
        if self._mark is None:
            raise InputError(
                f"the {field} {text!r} could be {values['.']:g} or {values[',']:g}, and the file does not say which; "
                "write it with no thousands separator, or with a fourth decimal"
            )
        return values[self._mark], suffix

    def amount(self, field: str, text: str) -> float:
        """A number that may end in k, m or bn."""
        value, suffix = self._read(field, text)
        if suffix not in _MULTIPLES:
            raise InputError(f"the {field} must be a number such as 250000, 250k or 10m, not {text!r:.60}")
        return value * _MULTIPLES[suffix]

    def in_unit(self, field: str, text: str, unit: str | None, default: str | None = None) -> tuple[float, str | None]:
        """A number and its unit: the one that it carries, which must agree with `unit`, or else `unit` or `default`."""
        value, suffix = self._read(field, text, small=(unit or default) != "bp")
        if suffix and suffix not in UNITS:
            raise InputError(f"the {field} must be a number, which may end in % or bp, not {text!r:.60}")
        if suffix and unit not in (None, UNITS[suffix]) and not (isinstance(text, Exact) and unit == "decimal"):
            raise InputError(f"the {field} is {text}, but its unit is given as {unit}")
        return value, UNITS[suffix] if suffix else unit or default

    def rate(self, field: str, text: str, unit: str | None, default: str | None, advice: str) -> float:
        """A rate as a decimal. `default` is the unit if neither the cell nor `unit` gives one."""
        value, unit = self.in_unit(field, text, unit, default)
        if unit not in PER_UNIT:
            raise InputError(f"the {field} {text} needs a unit of %, bp or decimal; {advice}")
        return value / PER_UNIT[unit]
