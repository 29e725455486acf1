"""How the cost grows with the inputs, the size, the dates or the threads."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from aad_bench.case import Scale
from aad_bench.tables import figure, show

_SETTINGS = {"inputs": "knots", "size": "size", "dates": "dates", "threads": "threads"}


def scales(sweep: str | None, threads: int) -> list[Scale]:
    """The runs of a sweep. One over threads goes up to `threads`."""
    if sweep is None:
        return [Scale(threads)]
    values = sorted({1, threads, *(2**i for i in range(threads.bit_length()))}) if sweep == "threads" else [1, 2, 5, 10]
    return [Scale(threads)._replace(**{_SETTINGS[sweep]: value}) for value in values]


def _by_case(results: Sequence[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    return {
        name: [row for row in results if row["case"] == name] for name in dict.fromkeys(row["case"] for row in results)
    }


def show_sweep(sweep: str, results: Sequence[dict[str, Any]]) -> None:
    """Each run's times, and its adjoint's against the case's first."""
    rows = [
        [name, str(row["scale"][_SETTINGS[sweep]]), str(row["inputs"])]
        + [figure(row[key], 1e3) for key in ("price_s", "adjoint_s", "bump_s")]
        + [figure(row["adjoint_s"] / runs[0]["adjoint_s"])]
        for name, runs in _by_case(results).items()
        for row in runs
    ]
    show(
        f"Sweep over {sweep}",
        ["case", "multiple", "inputs", "price ms", "adjoint ms", "bump ms", "adjoint / first"],
        rows,
    )


def plot_sweep(sweep: str, results: Sequence[dict[str, Any]], path: Path) -> None:
    """A panel for each case, as PNG or SVG."""
    from aad_risk.output.files import whole_file
    from aad_risk.plots.canvas import canvas

    cases = _by_case(results)
    picture, panels = canvas(f"Time against {sweep}", len(cases))
    for axes, (name, runs) in zip(panels, cases.items(), strict=True):
        x = [row["inputs"] if sweep == "inputs" else row["scale"][_SETTINGS[sweep]] for row in runs]
        for key, label in (
            ("adjoint_s", "all Greeks, adjoint"),
            ("bump_s", "all Greeks, bumping"),
            ("price_s", "price alone"),
        ):
            if runs[0][key] is not None:
                axes.plot(x, [1e3 * row[key] for row in runs], marker="o", markersize=4, label=label)
        axes.set(
            title=name, xlabel=sweep if sweep in ("inputs", "threads") else f"multiple of the {sweep}", yscale="log"
        )
        axes.yaxis.set_major_formatter("{x:,g}")
    panels[0].set(ylabel="milliseconds")
    picture.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False, fontsize=9
    )
    with whole_file(path) as file:
        file.write(picture.drawn(path.suffix[1:].lower()))
