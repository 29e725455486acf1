"""Finds a sheet's header, and which of its columns could hold each field."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from aad_models.errors import InputError
from aad_risk.tables.named_columns import named_in
from aad_risk.tables.sheets import Sheet
from aad_risk.tables.words import MULTIPLES, UNITS, squeezed

_CURRENCIES = "usd|eur|gbp"
_SCALES = MULTIPLES | {"000": 1e3, "000s": 1e3, "thousands": 1e3, "millions": 1e6, "mln": 1e6, "billions": 1e9}
_BRACKETED = re.compile(r"(.+?)[\s_]*[(\[]\s*(?:in )?([^)\]]*)[)\]]")
_TRAILING = re.compile(
    r"(.+?)(?:[\s_]*(?:in )?(%)|(?:[\s_]+|(?<=nal))(?:in[\s_])?[$€£]?"
    r"(bps?|pct|percent|k|mm?|mn|mio|mln|bn|millions?|thousands))"
)


class Layout(NamedTuple):
    """A kind of table: each field with its other names, and the fields that it cannot do without.

    Columns with the field's own name, or with one before the first bar, must agree. Names after a bar are vaguer, and
    count only if no column has one of those before it. `descriptive` matches the names of columns that change no
    value in this kind of table.
    """

    kind: str
    fields: Mapping[str, str]
    required: tuple[str, ...]
    descriptive: str = ""


class Heading(NamedTuple):
    """A column's name, and what it says of its cells, as "Rate (%)" and "Notional (EUR mm)" do."""

    name: str
    unit: str | None = None
    multiple: float = 1.0
    currency: str = ""


@functools.lru_cache(4096)
def heading_of(text: str) -> Heading:
    """What a cell of the header says."""
    heading = _with_remark(text)
    if in_name := re.fullmatch(f"(?:notional|nominal)({_CURRENCIES})", heading.name):
        return heading._replace(currency=in_name[1].upper())
    return heading


def _with_remark(text: str) -> Heading:
    lower = unicodedata.normalize("NFKC", text).lower()
    if len(text) > 200 or not (match := _BRACKETED.fullmatch(lower) or _TRAILING.fullmatch(lower)):
        return Heading(squeezed(text))
    name = squeezed(match[1])
    remark = match[match.lastindex or 2]
    if unit := UNITS.get(squeezed(remark)):
        return Heading(name, unit)
    if re.fullmatch(r"[dmy/.-]{6,10}", remark):
        return Heading(name)
    currency = re.search(_CURRENCIES, remark)
    if remark and (scale := re.sub(rf"{_CURRENCIES}|\W", "", remark)) in _SCALES:
        return Heading(name, None, _SCALES[scale], currency[0].upper() if currency else "")
    return Heading(squeezed(text))


class Header(NamedTuple):
    """The row at `position` in a sheet: its `texts`, the columns that each field could be in, and what it lacks."""

    position: int
    texts: list[str]
    candidates: dict[str, list[int]]
    missing: list[str]


@functools.lru_cache(1024)
def _ranks(field: str, synonyms: str) -> list[frozenset[str]]:
    return [frozenset(rank.split()) for rank in f"{squeezed(field)} {synonyms}".split("|")]


def _header(position: int, texts: list[str], layout: Layout) -> Header:
    named = named_in(layout.fields, texts)
    # A column that the caller has named holds that field and no other.
    taken = {i for places in named.values() for i in places}
    names = ["" if i in taken else heading_of(text).name for i, text in enumerate(texts)]
    present = set(names)
    candidates = {}
    for field, synonyms in layout.fields.items():
        if field in named:
            candidates[field] = named[field]
        elif rank := next((rank for rank in _ranks(field, synonyms) if not rank.isdisjoint(present)), None):
            candidates[field] = [i for i, name in enumerate(names) if name in rank]
    return Header(position, texts, candidates, [field for field in layout.required if field not in candidates])


def find_header(sheet: Sheet, layout: Layout) -> Header:
    """The row that looks most like the header. It may still have `missing` fields."""
    if not len(sheet):
        raise InputError(f"{sheet.name} is empty")
    headers = (_header(position, texts, layout) for position, (_, texts) in enumerate(sheet.head))
    return min(headers, key=lambda header: (len(header.missing), -len(header.candidates)))


def fits(sheet: Sheet, layout: Layout) -> bool:
    """Whether the sheet holds this kind of table."""
    return len(sheet) > 0 and not find_header(sheet, layout).missing
