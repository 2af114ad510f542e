"""A Pareto front as a scatter plot for each pair of objectives."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path

from matplotlib.axes import Axes

from shoptwin.charts.canvas import canvas, shorten
from shoptwin.files.export import objective_unit
from twin_state.model.shop import Shop

_MAX_NUMBERED = 30
_PANELS_ACROSS = 3


def write_front(
    points: Sequence[Mapping[str, float]], names: Sequence[str], chosen: int, shop: Shop, path: Path
) -> None:
    """Draw each plan's objectives, marking the plan at index `chosen`."""
    pairs = list(combinations(names, 2))
    across = min(len(pairs), _PANELS_ACROSS)
    down = len(pairs) // across
    title = f"{shorten(shop.id)}: {len(points)} on the front, number {chosen + 1} chosen"
    with canvas(path, title, 3 + 3.6 * across, 0.8 + 4 * down) as figure:
        for axes, pair in zip(
            figure.subplots(down, across, squeeze=False).flat, pairs, strict=True
        ):
            _panel(axes, [(point[pair[0]], point[pair[1]]) for point in points], chosen)
            labels = [_axis_label(name, shop) for name in pair]
            axes.set(xlabel=labels[0], ylabel=labels[1])


def _panel(axes: Axes, points: list[tuple[float, float]], chosen: int) -> None:
    axes.grid()
    axes.margins(0.08)
    axes.scatter([x for x, _ in points], [y for _, y in points], 26, "#4477aa")
    axes.scatter(*points[chosen], 150, "#cc3311", marker="*")
    numbers: dict[tuple[float, float], list[str]] = {}
    for index, point in enumerate(points):
        if index == chosen or len(points) <= _MAX_NUMBERED:
            numbers.setdefault(point, []).append(str(index + 1))
    for point, together in numbers.items():
        axes.annotate(",".join(together), point, (5, 5), textcoords="offset points", fontsize=8)


def _axis_label(name: str, shop: Shop) -> str:
    unit = objective_unit(name, shop.timebase.unit)
    return f"{name} ({unit})" if unit else name
