"""Turn a user's labels into text that Matplotlib draws as it stands."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties

from pymc_betagraph.errors import warn

LONGEST = 26
# Where a point's name may stand, to the right and upwards, the best place first.
_PLACES = (1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)


def lettering(labels: Iterable[Any], longest: int = LONGEST) -> tuple[list[str], dict[str, Any]]:
    """The labels as they are to be drawn, and the text properties to draw them with."""
    texts = [" ".join(str(label).split()) for label in labels]
    default = FontProperties()
    families, missing = _fonts_for(frozenset("".join(texts)), font_manager.findfont(default))
    for letter in filter(str.isprintable, missing):
        _warn_once(unicodedata.name(letter, "unnamed").split()[0])
    escapes = {ord(letter): letter.encode("unicode_escape").decode() for letter in missing}
    family = [*default.get_family(), *families]
    style = {"parse_math": False, "usetex": False, "fontfamily": family}
    return [_shorten(text.translate(escapes), longest) for text in texts], style


def name_ticks(
    axis: Axis,
    labels: Any,
    most: int,
    remarks: Any = None,
    *,
    noun: str = "nodes",
    longest: int = LONGEST,
    **style: Any,
) -> str:
    """Name the positions 0, 1, ... on an axis: all of them, or up to `most`, evenly spread.

    Returns a note on how many are named, which is empty if all are.
    """
    last = len(labels) - 1
    stride = max(-(-last // max(most - 1, 1)), 1)
    shown = np.linspace(0, last, last // stride + 1).round().astype(int)
    texts, plain = lettering((labels[k] for k in shown), longest)
    if remarks is not None:
        texts = [text + remarks[k] for text, k in zip(texts, shown, strict=True)]
    axis.set_ticks(shown, texts, **plain, **style)
    return f"{len(shown)} of {len(labels):,} {noun} named" if stride > 1 else ""


def name_points(
    ax: Axes, x: Any, y: Any, labels: Any, most: int = 40, fontsize: str = "small"
) -> int:
    """Name up to `most` points from the outside in, but none whose name would cover a mark.

    Returns how many are named.
    """
    if not len(labels):
        return 0
    points = np.column_stack([x, y])
    pixels = ax.transData.transform(points)
    distance = np.hypot(*(pixels - np.median(pixels, axis=0)).T)
    chosen = np.argsort(-distance, kind="stable")[:most]
    texts, style = lettering(labels[k] for k in chosen)
    taken: list[Any] = []
    for k, text in zip(chosen, texts, strict=True):
        for right, up in _PLACES:
            name = ax.annotate(
                text,
                points[k],
                (3 * right, (2 if right else 3) * up),
                textcoords="offset points",
                ha=("center", "left", "right")[right],
                va=("center", "bottom", "top")[up],
                fontsize=fontsize,
                in_layout=False,
                **style,
            )
            box = name.get_window_extent()
            covers = box.padded(2, 0).count_overlaps(taken) or box.padded(1).count_contains(pixels)
            if not covers and ax.bbox.count_contains(box.corners()) == 4:
                taken.append(box)
                break
            name.remove()
    return len(taken)


def _shorten(text: str, longest: int) -> str:
    """Keep both ends, since long labels often share a start."""
    tail = longest // 3
    return text if len(text) <= longest else f"{text[: longest - tail - 1]}…{text[-tail:]}"


@cache
def _fonts_for(letters: frozenset[str], default: str) -> tuple[tuple[str, ...], frozenset[str]]:
    """The installed families that fill the default font's gaps, and the letters that none has."""
    missing, families = letters - _drawable(letters, default), []
    for font in font_manager.fontManager.ttflist:
        # The Last Resort font has a placeholder for every letter.
        regular = font.style == "normal" and font.weight == 400 and "Last Resort" not in font.name
        if missing and regular and (found := _drawable(missing, font.fname)):
            missing -= found
            families.append(font.name)
    return tuple(families), missing


def _drawable(letters: frozenset[str], path: str) -> frozenset[str]:
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # Matplotlib's list can name a font that has been removed
        return frozenset()
    return frozenset(x for x in letters if x.isprintable() and font.get_char_index(ord(x)))


@cache
def _warn_once(script: str) -> None:
    """A report has several plots, and one warning serves for all."""
    warn(
        f"No installed font has the {script} characters in the labels, so plots spell out their "
        "code points. Install a font that has them, such as Noto, and delete the font list in "
        "matplotlib.get_cachedir()."
    )
