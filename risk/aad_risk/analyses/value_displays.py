"""A book's values, laid out for people."""

from collections.abc import Mapping

import numpy as np

from aad_kernels.arrays import Indices, Vector
from aad_risk.analyses.grouping import largest_first
from aad_risk.analyses.ladders import MOST_COLUMNS
from aad_risk.output.tables import Columns, Display, Texts

# The columns of the table of trades that are rates, under their headings for people.
_RATES = {"par_rate": "par %", "rate": "rate %"}
_MEANINGS = {
    "dv01": "dv01 is the change in value for +1bp in every rate.",
    "cs01": "cs01 is the change in value for +1bp in every credit spread.",
}


def risk_sizes(amounts: Mapping[str, Vector]) -> Vector:
    """What makes a trade large: its risk to rates or to spreads, or its value in a report that has no risk."""
    risks = [np.abs(amounts[name]) for name in ("dv01", "cs01") if name in amounts]
    sizes: Vector = np.max(risks or [np.abs(amounts["pv"])], axis=0)
    return sizes


def _texts(trades: Columns, name: str, rows: Indices) -> list[str]:
    column = trades[name]
    assert isinstance(column, Texts)
    return column[rows].tolist()


def _numbers(trades: Columns, name: str, rows: Indices) -> Vector:
    column = trades[name]
    assert not isinstance(column, Texts)
    return column[rows]


def value_display(currency: str, trades: Columns, amounts: Mapping[str, Vector], mine: Indices) -> Display:
    """The rows `mine` of the table of `trades`, or the largest of many. The `amounts` are the columns that add up."""
    shown = mine[largest_first(risk_sizes(amounts)[mine])]
    ids = _texts(trades, "id", shown)
    remarks = [f"{name}: {note}" for name, note in zip(ids, _texts(trades, "note", shown), strict=True) if note]
    title = f"Value in {currency}"
    if shown.size < mine.size:
        title = f"Largest {'risks' if 'dv01' in amounts else 'values'} in {currency}"
        remarks.append(f"The sum takes in all {mine.size:,} trades. CSV, JSON and xlsx list each.")
    elif "dv01" in amounts and mine.size > MOST_COLUMNS:
        remarks.append("The ladders are totals. CSV, JSON and xlsx have one for each trade.")
    sums = {
        name: np.append(column[shown], np.nansum(column[mine]))
        for name, column in amounts.items()
        if name == "pv" or np.nan_to_num(column[mine]).any()
    }
    remarks += [meaning for name, meaning in _MEANINGS.items() if name in sums]
    rates = {
        heading: np.append(100.0 * _numbers(trades, name, shown), np.nan)
        for name, heading in _RATES.items()
        if name in trades
    }
    return Display(
        title,
        {"id": [*ids, "sum"], "type": [*_texts(trades, "type", shown), ""]},
        [*sums, *rates],
        np.column_stack([*sums.values(), *rates.values()]),
        [*[2] * len(sums), *[4] * len(rates)],
        remarks,
        has_sum=True,
    )
