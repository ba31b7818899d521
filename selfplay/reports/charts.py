"""Line charts and tables as HTML. All text is escaped here."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 400, 230, 48, 14, 8, 38
_MOST_POINTS = 300
_COLOURS = ("#1f6fb2", "#d9541e", "#2e8b57", "#8e5bb5", "#b8860b", "#d1448a", "#17a2a8", "#6b6b6b")


class Series(NamedTuple):
    colour: int
    x: Sequence[float]
    y: Sequence[float]
    margin: Sequence[float] | None = None  # drawn as error bars


def colour_of(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def legend(names: Iterable[str]) -> str:
    keys = (
        f'<span><i style="background:{colour_of(n)}"></i>{escape(name)}</span>'
        for n, name in enumerate(names)
    )
    return f'<p class="legend">{"".join(keys)}</p>'


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Sequence[object], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return f"<table>{line(header, 'th')}{''.join(line(row, 'td') for row in rows)}</table>"


def short_number(value: float) -> str:
    for unit, size in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= 10 * size or (abs(value) >= size and unit != "k"):
            return f"{value / size:.3g}{unit}"
    return f"{value:.4g}"


def _ticks(low: float, high: float) -> np.ndarray:
    """Round numbers that span the range."""
    rough = max(high - low, abs(high) / 1000, 1e-9) / 5
    power = 10 ** math.floor(math.log10(rough))
    step = power * next(factor for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1)


def chart(title: str, x_label: str, series: Iterable[Series]) -> str:
    """Empty if there is nothing to draw."""
    lines = []
    for each in series:
        points = np.array([each.x, each.y, each.margin or np.zeros(len(each.x))], float).T
        if len(points := points[np.isfinite(points).all(axis=1)]):
            lines.append((colour_of(each.colour), points[:: -(-len(points) // _MOST_POINTS)]))
    if not lines:
        return ""
    x, y, margin = np.concatenate([points for _, points in lines]).T
    x_ticks, y_ticks = _ticks(0, x.max()), _ticks((y - margin).min(), (y + margin).max())
    right, bottom = _WIDTH - _RIGHT, _HEIGHT - _BOTTOM

    def across(value: float) -> str:
        return f"{np.interp(value, x_ticks[[0, -1]], (_LEFT, right)):.1f}"

    def up(value: float) -> str:
        return f"{np.interp(value, y_ticks[[0, -1]], (bottom, _TOP)):.1f}"

    def label(x: object, y: object, text: str, side: str = "below") -> str:
        return f'<text class="{side}" x="{x}" y="{y}">{escape(text)}</text>'

    parts = [label((_LEFT + right) / 2, _HEIGHT - 4, x_label)]
    parts += [label(across(tick), bottom + 15, short_number(tick)) for tick in x_ticks]
    for tick in y_ticks:
        parts.append(f'<path class="grid" d="M{_LEFT} {up(tick)}H{right}"/>')
        parts.append(label(_LEFT - 6, up(tick), short_number(tick), "left"))
    for colour, points in lines:
        path = "L".join(f"{across(x)} {up(y)}" for x, y, _ in points)
        bars = "".join(f"M{across(x)} {up(y - m)}V{up(y + m)}" for x, y, m in points if m)
        parts.append(f'<path class="bars" stroke="{colour}" d="{bars}"/>' if bars else "")
        parts.append(f'<path class="line" stroke="{colour}" d="M{path}h0.1"/>')
    drawing = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{escape(title)}</figcaption>{drawing}</figure>"
