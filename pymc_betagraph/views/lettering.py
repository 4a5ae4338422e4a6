"""Turn a user's labels into text that Matplotlib draws as it stands."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties

from pymc_betagraph.errors import name_some, warn

LONGEST = 26


def lettering(labels: Iterable[Any]) -> tuple[list[str], dict[str, Any]]:
    """The labels as they are to be drawn, and the text properties to draw them with."""
    texts = [" ".join(str(label).split()) for label in labels]
    default = FontProperties()
    families, missing = _fonts_for(frozenset("".join(texts)), font_manager.findfont(default))
    if missing:
        warn(
            f"No installed font can draw {name_some([t for t in texts if missing & set(t)], 3)}, "
            "so the plot spells out code points. Install a font for that script, such as Noto, "
            "and delete the font list in matplotlib.get_cachedir()."
        )
    escapes = {ord(letter): letter.encode("unicode_escape").decode() for letter in missing}
    family = [*default.get_family(), *families]
    style = {"parse_math": False, "usetex": False, "fontfamily": family}
    return [_shorten(text.translate(escapes)) for text in texts], style


def name_ticks(axis: Axis, labels: Any, most: int, remarks: Any = None, **style: Any) -> None:
    """Name the positions 0, 1, ... on an axis: all of them, or `most` that are evenly spread."""
    shown = np.linspace(0, len(labels) - 1, min(len(labels), most)).round().astype(int)
    texts, plain = lettering(labels[k] for k in shown)
    if remarks is not None:
        texts = [text + remarks[k] for text, k in zip(texts, shown, strict=True)]
    axis.set_ticks(shown, texts, **plain, **style)


def _shorten(text: str) -> str:
    """Keep both ends, since long labels often share a start."""
    tail = LONGEST // 3
    return text if len(text) <= LONGEST else f"{text[: LONGEST - tail - 1]}…{text[-tail:]}"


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
