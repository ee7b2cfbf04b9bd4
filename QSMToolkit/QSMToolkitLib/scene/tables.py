"""Table nodes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import vtk

from QSMToolkitLib.scene.nodes import Node

Cell = str | float | None


def fill_table(node: Node, columns: Sequence[str], rows: Sequence[Sequence[Cell]]) -> None:
    """A column that starts with text holds text, and any other numbers, with NaN for None."""
    table = vtk.vtkTable()
    for index, name in enumerate(columns):
        cells = [row[index] for row in rows]
        is_text = bool(cells) and isinstance(cells[0], str)
        column = vtk.vtkStringArray() if is_text else vtk.vtkDoubleArray()
        column.SetName(name)
        for cell in cells:
            column.InsertNextValue(math.nan if cell is None else cell)
        table.AddColumn(column)
    node.SetAndObserveTable(table)
    node.SetUseColumnTitleAsColumnHeader(True)


def table_rows(node: Node) -> list[list[Cell]]:
    table = node.GetTable()
    columns = [table.GetColumn(index) for index in range(table.GetNumberOfColumns())]
    rows = [[column.GetValue(row) for column in columns] for row in range(table.GetNumberOfRows())]
    return [[None if cell != cell else cell for cell in row] for row in rows]
