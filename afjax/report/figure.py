"""A detection as a matplotlib figure."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from afjax.detection import Detection
from afjax.report.view import thin, view_of

INPUT, FILTERED, SCORE, EVENT = "#1f4e79", "#e08a1e", "#444444", "#d62728"
_MOST_PANELS = 6
_MOST_SHADED = 200
_BUCKETS = 3000


def draw_detection(detection: Detection) -> Figure:
    """A panel for each leading variable, above one for the score."""
    view = view_of(detection, _MOST_PANELS)
    count = len(view.panels) + 1
    with plt.rc_context({"date.converter": "concise", "text.parse_math": False}):
        figure, axes = plt.subplots(
            count, sharex=True, figsize=(11, 1 + 1.6 * count), layout="constrained"
        )

        def line(axis: Axes, values: np.ndarray, colour: str, label: str) -> None:
            rows = thin(values, _BUCKETS)
            axis.plot(view.times[rows], values[rows], color=colour, linewidth=0.8, label=label)

        for axis, panel in zip(axes, view.panels, strict=False):
            line(axis, panel.reconstruction, FILTERED, "reconstruction")
            line(axis, panel.values, INPUT, "input")
            axis.set_ylabel(panel.name[:24])
        line(axes[-1], view.scores, SCORE, "score")
        axes[-1].axhline(
            detection.threshold, color=EVENT, linestyle="--", linewidth=1, label="threshold"
        )
        axes[-1].set_ylabel("score")
        for axis in axes:
            axis.margins(x=0)
            for span in view.spans[:_MOST_SHADED]:
                axis.axvspan(
                    view.times[span.start], view.times[span.stop - 1], color=EVENT, alpha=0.15
                )
        handles = [*axes[0].lines, *axes[-1].lines]
        figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return figure
