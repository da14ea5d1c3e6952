"""Grouped bars as an SVG file that reads on a light page and on a dark one."""

from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path

_WIDTH, _LEFT, _RIGHT, _TOP, _BAR, _GAP = 760, 180, 70, 64, 15, 14
_COLOURS = ("#8b909a", "#93a1f5", "#3b4fd8", "#1f2a80")


def write(path: Path, title: str, series: Sequence[str], groups: Mapping[str, Sequence[float]]) -> None:
    """Each group has one value for each of `series`. All bars share one scale, from zero."""
    scale = (_WIDTH - _LEFT - _RIGHT) / max(map(max, groups.values()))
    step = len(series) * _BAR + _GAP
    height = _TOP + len(groups) * step
    parts = [f'<rect width="{_WIDTH}" height="{height}" rx="6" fill="#fff"/>', _text(14, 24, title, "bold")]
    for place, name in enumerate(series):
        x = 14 + place * 190
        parts += [_bar(x, 36, _BAR - 2, place), _text(x + 20, 47, name)]
    for row, (name, values) in enumerate(groups.items()):
        top = _TOP + row * step
        parts.append(_text(14, top + len(series) * _BAR / 2 + 3, name))
        for place, value in enumerate(values):
            y, length = top + place * _BAR, value * scale
            parts += [_bar(_LEFT, y, length, place), _text(_LEFT + length + 6, y + 11, f"{value:,.0f}")]
    size = f'width="{_WIDTH}" height="{height}" viewBox="0 0 {_WIDTH} {height}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="12">'
    path.write_text("\n".join([head, f"<title>{escape(title)}</title>", *parts, "</svg>\n"]))


def _bar(x: float, y: float, length: float, place: int) -> str:
    colour = _COLOURS[place % len(_COLOURS)]
    return f'<rect x="{x}" y="{y}" width="{length:.1f}" height="{_BAR - 2}" fill="{colour}"/>'


def _text(x: float, y: float, text: str, weight: str = "normal") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" font-weight="{weight}" fill="#1b1d22">{escape(text)}</text>'
