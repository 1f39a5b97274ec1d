"""The points of a sweep, from ranges or from a table. All input is checked before any work."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from mqsref.errors import InputError
from mqsref.files.lab_columns import read_setups
from mqsref.files.layouts import key_of
from mqsref.files.row_rule import Schema
from mqsref.files.setup_columns import OPTION_WORDS, SETUP_NUMBERS, setup_arguments
from mqsref.files.sweep_csv import COLUMNS, Header, columns_with, lab_cells
from mqsref.files.tables import Row, Table, TableSource, enumerated
from mqsref.inputs.fields import FIELDS, OF_LAB, OF_PAPER
from mqsref.inputs.numbers import brief, decimal_text, rejection, shown, to_decimal
from mqsref.inputs.options import blur_name, blurs_from, read_outs_from, require_no_blur_with_noise
from mqsref.inputs.progressions import MOST_POINTS, Swept, Values, swept_from, too_many
from mqsref.inputs.setup import Setup, complement_of
from mqsref.notes import Kind, Note
from mqsref.quantities import DETECTOR_LISTS
from mqsref.workflows.sweeps.identity import digest_of_grid, digest_of_table
from mqsref.workflows.sweeps.points import Cells, Point

MOST_DETECTORS = 10_000

_DEFAULTS = {name: field.default for name, field in OF_PAPER.items() if field.default}


@dataclass(frozen=True)
class Plan:
    count: int
    point_at: Callable[[int], Point]
    digest: str  # of all that makes its points
    lab: list[str]  # the laboratory's options that it uses, each of which every point has
    labels: list[str] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    @property
    def quantities(self) -> tuple[str, ...]:
        return self.point_at(0).quantities

    def header_with(self, labels: list[str], lab: Sequence[str]) -> Header:
        """Of a file that has these columns, and the plan's quantities."""
        return Header(labels, list(columns_with(lab, self.quantities)))


def text_of(value: object) -> str:
    """The same text for the same number, however it was typed."""
    number = to_decimal(value)
    return str(value).lower() if number is None else decimal_text(number)


def _checked(options: Mapping[str, Any], detectors: Mapping[str, list[str]]) -> Cells:
    """That no event of m = 0 reaches a threshold is a refusal of one point, and no bad input."""
    given = {name: value for name, value in options.items() if value is not None}
    raised: dict[str, Any] = {name: 1 for name in "mg" if to_decimal(given.get(name)) == 0}
    noise = Setup(**given | raised).noise
    require_no_blur_with_noise(
        noise, blurs_from(detectors["resolution"] if noise else (), "normalised")
    )
    return {name: text_of(x) for name, x in given.items()}


def _used_options(setups: Iterable[Cells]) -> list[str]:
    """Those of the laboratory that are not always at their defaults."""
    used = {
        name
        for setup in setups
        for name in setup.keys() & OF_LAB.keys()
        if setup[name] != OF_LAB[name].default
    }
    return [name for name in OF_LAB if name in used]


def _whole_setup(given: Cells, lab: list[str]) -> Cells:
    """With a cell for each column of the setup that has a default."""
    cells = _DEFAULTS | {name: text for name, text in given.items() if name not in OF_LAB}
    if "efficiency" in given:
        cells["loss"] = text_of(complement_of(Decimal(given["efficiency"])))
    return cells | lab_cells(cells | given, lab)


def _detector_texts(column: str, values: Iterable[Any], blur: str) -> list[str]:
    if column != "resolution":
        counts = (values, ()) if column == "margin" else ((), values)
        return [str(entry.count) for entry in read_outs_from(*counts)]
    return [text_of(entry.resolution) for entry in blurs_from(values, blur)]


def detectors_from(given: Mapping[str, Values | None], blur: str) -> dict[str, list[str]]:
    """`given` and the result are by the kind of detector."""
    detectors: dict[str, list[str]] = {column: [] for column in DETECTOR_LISTS}
    for column, values in given.items():
        if values is None or (isinstance(values, list | tuple) and not values):
            continue
        swept = swept_from(column, values, whole=column != "resolution")
        if len(swept) > MOST_DETECTORS:
            raise InputError(f"`{column}` may have at most {brief(MOST_DETECTORS)} values")
        detectors[column] = _detector_texts(column, swept, blur)
    return detectors


def _filters(given: object) -> list[str]:
    names = given.split(",") if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not names:
        raise rejection("preselect", "none, sum or difference, or a list of them", given)
    return [name.strip() if isinstance(name, str) else name for name in names]


def grid_plan(options: Mapping[str, Any], template: Point) -> Plan:
    """Every combination of the options' values. The last option changes fastest."""
    axes: dict[str, Swept | list[str]] = {}
    for name, kind in ((name, FIELDS[name].kind) for name in FIELDS if options[name] is not None):
        given = options[name]
        axes[name] = _filters(given) if kind == "word" else swept_from(name, given, kind == "whole")
    if len(names := axes.get("preselect", [])) > 1 and "none" in map(text_of, names):
        raise InputError(
            "`preselect` none cannot be in a list: leave it out, and list a `threshold` of 0, "
            "which keeps every event"
        )
    count = math.prod(map(len, axes.values()))
    if count > MOST_POINTS:
        raise too_many(f"the ranges make {brief(count)} setups,")
    # Each filter is held against the highest threshold, the one that could be too much for it.
    base: dict[str, Any] = {name: axis[0] for name, axis in axes.items()}
    if isinstance(thresholds := axes.get("threshold"), Swept):
        base["threshold"] = max(thresholds.telling())
    lab = _used_options(
        _checked(base | {name: value}, template.detectors)
        for name, axis in axes.items()
        for value in (axis.telling() if isinstance(axis, Swept) else axis)
    )
    # An option at its default leaves the sweep the same.
    axes = {x: axis for x, axis in axes.items() if x in (*OF_PAPER, *lab) or len(axis) > 1}

    def point_at(index: int) -> Point:
        setup = {}
        for name, axis in reversed(axes.items()):
            index, place = divmod(index, len(axis))
            setup[name] = text_of(axis[place])
        return template._replace(setup=_whole_setup(setup, lab))

    return Plan(count, point_at, digest_of_grid(axes, template), lab)


def table_plan(source: TableSource, template: Point, as_text: Collection[str] = ()) -> Plan:
    """One point for each row. Its own detectors come after those of the `template`. The columns
    `as_text` are copied, whatever their names."""
    numeric = (*SETUP_NUMBERS, *DETECTOR_LISTS)
    schema = Schema((*numeric, "preselect", "blur"), numeric, OPTION_WORDS)
    table = read_setups(source, schema, as_text)
    others = dict.fromkeys([*table.other_columns, *(x for row in table.rows for x in row.others)])
    ours = [name for name in others if key_of(name) in (*COLUMNS, *template.quantities)]
    labels = [name for name in others if name not in ours]
    points, uncertain = [], []
    for row in table.rows:
        readings = {column: table.reading(row, column) for column in numeric if column in row.cells}
        numbers = {column: reading.value for column, reading in readings.items()}
        points.append(_point_of(table, row, numbers, labels, template))
        uncertain += [row] * any(x.uncertainty is not None for x in readings.values())
    notes = table.notes(ours, uncertain)
    if labels:
        copied = f"copied the column(s) {enumerated(map(shown, labels))} as mere text"
        notes.append(Note(Kind.PASSED_OVER, copied))
    lab = _used_options(point.setup for point in points)
    points = [point._replace(setup=_whole_setup(point.setup, lab)) for point in points]
    digest = digest_of_table(labels, points)
    return Plan(len(points), points.__getitem__, digest, lab, labels, notes)


def _point_of(
    table: Table, row: Row, numbers: dict[str, Any], labels: list[str], template: Point
) -> Point:
    try:
        blur = blur_name(row.cells.get("blur", template.blur))
        detectors = {
            column: _detector_texts(
                column, [*shared, *([numbers[column]] if column in numbers else [])], blur
            )
            for column, shared in template.detectors.items()
        }
        setup = _checked(setup_arguments(row, numbers), detectors)
    except InputError as error:
        raise table.located(row, error) from None
    copied = [row.others.get(x, "") for x in labels]
    return template._replace(setup=setup, blur=blur, detectors=detectors, labels=copied)
