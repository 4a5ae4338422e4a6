"""Plots as PNG files in memory."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable
from io import BytesIO
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

# One resolution from the start lets Matplotlib measure each text once.
_STYLE = {"figure.dpi": 130}
_QUICK = {"compress_level": 3}


class Picture(NamedTuple):
    """A PNG file, and its width in CSS pixels."""

    png: bytes
    width: int

    @property
    def data(self) -> str:
        """The file in base 64."""
        return b64encode(self.png).decode()


def picture(plot: Callable[..., Any], *arguments: Any, **options: Any) -> Picture:
    """Draw a plot in the default style, whatever the user's, and without opening a window."""
    with plt.ioff(), plt.style.context(["default", _STYLE]):
        figure, file = np.ravel(plot(*arguments, **options))[0].figure, BytesIO()
        plt.close(figure)
        # `savefig` would draw it twice, the first time for the layout alone.
        FigureCanvasAgg(figure).print_png(file, metadata={"Software": None}, pil_kwargs=_QUICK)
    return Picture(file.getvalue(), round(100 * figure.get_figwidth()))
