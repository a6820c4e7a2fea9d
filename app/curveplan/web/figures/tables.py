"""The plot beside an efficiency table."""

from curveplan.analysis.quality.tables import Column, Grid, Row
from curveplan.model.wording import SHAPES
from curveplan.web.figures.base import Json, axis, figure, line


def efficiency_figure(grid: Grid, rows: list[Row], columns: list[Column]) -> Json:
    """Efficiency along the breakpoints, or along the runs if only those vary."""
    along = "breakpoints" if len({row.breakpoints for row in rows}) > 1 else "runs"
    families: dict[Row, list[Row]] = {}
    for row in rows:
        families.setdefault(row._replace(**{along: 0}), []).append(row)
    lines = []
    for style, column in enumerate(columns):
        for dash, (family, members) in enumerate(families.items()):
            parts = [f"Effect: {column.breakpoints} breakpoints" if column.breakpoints else "Effect"]
            parts += [SHAPES[family.degree]] * (len({other.degree for other in families}) > 1)
            parts += [f"{family.runs} runs"] * (len({other.runs for other in families}) > 1)
            points = [
                (getattr(row, along), 100 * share) for row in members if (share := grid.at[row, column].efficiency)
            ]
            if points:
                x, y = zip(*points, strict=True)
                lines.append(line(", ".join(parts), x, y, style, dash, mode="lines+markers"))
    across = axis("The factor's breakpoints" if along == "breakpoints" else "Runs")
    return figure(lines, across, axis("Efficiency in its own column (%)"), showlegend=True)
