"""What an experiment gives: charts, which are written as PNG and CSV from the same numbers, and checked claims."""

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from matplotlib.axes import Axes

from honeywing.contracts.model import Floats
from honeywing.lab import plots

DIGITS = 8
LEGEND_COLUMNS = {1: 2, 2: 5}  # by the number of panels in a row


@dataclass(frozen=True, eq=False)
class Series:
    """A line, perhaps with a band from `band[0]` to `band[1]`."""

    name: str
    x: Floats
    y: Floats
    band: Floats | None = None


@dataclass(frozen=True)
class Panel:
    y_label: str
    series: list[Series]
    title: str = ""


@dataclass(frozen=True)
class Chart:
    """A figure. `name` is the stem of its files."""

    name: str
    title: str
    caption: str
    x_label: str
    panels: list[Panel]
    log_x: bool = False


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, what the run shows about it, and, only if it does not hold, why not."""

    chart: str
    statement: str
    holds: bool
    evidence: str
    reason: str

    @classmethod
    def checked(cls, chart: str, statement: str, holds: object, evidence: str, otherwise: str) -> Self:
        return cls(chart, statement, bool(holds), evidence, "" if holds else otherwise)


def write_png(chart: Chart, folder: Path) -> None:
    """Panels stand two to a row. They share one legend, and those that show one quantity share its axis."""
    columns = min(len(chart.panels), 2)
    sheet, grid = plots.figure(len(chart.panels) // columns, columns)
    first_with: dict[str, Axes] = {}
    for axes, panel in zip(grid, chart.panels, strict=True):
        if (first := first_with.setdefault(panel.y_label, axes)) is not axes:
            axes.sharey(first)
        if chart.log_x:
            axes.set_xscale("log")
        for number, series in enumerate(panel.series):
            plots.line(axes, series.x, series.y, series.name, number)
            if series.band is not None:
                plots.band(axes, series.x, series.band[0], series.band[1], number)
        plots.label(axes, chart.x_label, panel.y_label, panel.title or chart.title)
        axes.legend().remove()
    handles, names = grid[0].get_legend_handles_labels()
    across = LEGEND_COLUMNS[columns]
    sheet.legend(handles, names, loc="outside lower center", ncols=across, handlelength=3.2, frameon=False)
    plots.save(sheet, folder / f"{chart.name}.png")


def write_csv(chart: Chart, folder: Path) -> None:
    """One row for each x, and one column for each line and each edge of a band."""
    columns: dict[str, dict[float, float]] = {}
    for panel in chart.panels:
        for series in panel.series:
            name = " | ".join(filter(None, [panel.title, series.name, panel.y_label]))
            lines = {name: series.y}
            if series.band is not None:
                lines |= {f"{name} | low": series.band[0], f"{name} | high": series.band[1]}
            columns |= {key: dict(zip(series.x.tolist(), y.tolist(), strict=True)) for key, y in lines.items()}
    with (folder / f"{chart.name}.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([chart.x_label, *columns])
        for x in sorted(set().union(*columns.values())):
            row = [x, *(column.get(x) for column in columns.values())]
            writer.writerow("" if value is None else f"{value:.{DIGITS}g}" for value in row)
