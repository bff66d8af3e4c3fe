"""Lays out SVG bar charts."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

# In the units of the viewBox in `kit/chart.html`.
_WIDTH = 320
_HEIGHT = 90
_TOP_MARGIN = 16

_MIN_SLOTS = 6
"""A chart with fewer bars leaves room on the right, instead of widening them."""
_MAX_LABELS = 7


def bar_chart(points: Sequence[tuple[str, int | Decimal]], title: str, peak_text: str) -> dict[str, Any] | None:
    """Returns the context for `kit/chart.html`, or None if there are no points.

    Show the figures beside the chart too, for people who cannot see it.
    """
    if not points:
        return None
    peak = max(max(value for _, value in points), 1)
    slot_width = _WIDTH / max(len(points), _MIN_SLOTS)
    label_interval = math.ceil(len(points) / _MAX_LABELS)
    bars = []
    for index, (label, value) in enumerate(points):
        height = max(int(value * _HEIGHT / peak), 1)
        left = index * slot_width
        # Counted from the end, so that the latest bar always has its label.
        has_label = (len(points) - 1 - index) % label_interval == 0
        bars.append(
            {
                "x": f"{left + slot_width / 6:.1f}",
                "y": _TOP_MARGIN + _HEIGHT - height,
                "width": f"{slot_width * 2 / 3:.1f}",
                "height": height,
                "middle": f"{left + slot_width / 2:.1f}",
                "label": label if has_label else "",
            }
        )
    return {"bars": bars, "title": title, "peak": peak_text, "radius": f"{min(slot_width / 6, 2):.1f}"}
