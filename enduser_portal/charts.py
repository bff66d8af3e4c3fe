from collections.abc import Sequence
from decimal import Decimal
from typing import Any

_WIDTH = 320
_HEIGHT = 90


def bar_chart(points: Sequence[tuple[str, int | Decimal]], title: str, peak_text: str) -> dict[str, Any] | None:
    """For `portal/chart.html`. The figures themselves stand beside it, for those who cannot see it."""
    if not points:
        return None
    peak = max(max(value for _, value in points), 1)
    step = _WIDTH // max(len(points), 6)
    every = -(-len(points) // 7)
    bars = []
    for index, (label, value) in enumerate(points):
        height = max(int(value * _HEIGHT / peak), 1)
        left = index * step
        shown = label if (len(points) - 1 - index) % every == 0 else ""
        bars.append(
            {
                "x": left + step // 6,
                "y": 16 + _HEIGHT - height,
                "width": step * 2 // 3,
                "height": height,
                "middle": left + step // 2,
                "label": shown,
            }
        )
    return {"bars": bars, "title": title, "peak": peak_text}
