from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest
from matplotlib import font_manager

import pymc_betagraph as bg
from pymc_betagraph.views import lettering
from tests.views.drawn import AWKWARD, names


@pytest.fixture
def _only_matplotlibs_fonts(monkeypatch):
    fonts, folder = font_manager.fontManager.ttflist, matplotlib.get_data_path()
    own = [font for font in fonts if Path(font.fname).is_relative_to(folder)]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    lettering._fonts_for.cache_clear()
    lettering._warn_once.cache_clear()
    yield
    lettering._fonts_for.cache_clear()


def drawn_names(labels):
    ax = plt.subplots()[1]
    lettering.name_ticks(ax.yaxis, labels, 10)
    ax.figure.canvas.draw()  # a missing glyph would warn here
    return names(ax.yaxis)


def test_markup_stays_text_in_every_plot(awkward_ml):
    forest = bg.plot_comparison(awkward_ml, sort=False)[0]
    heat, scatter = bg.plot_residuals(awkward_ml, sort=False), bg.plot_nodes(awkward_ml)
    for ax in (forest, heat, scatter):
        ax.figure.draw_without_rendering()  # as a formula, the second label would raise
    assert forest.bbox.width > 2.5 * forest.figure.dpi
    for axis in (forest.yaxis, heat.xaxis, heat.yaxis):
        shown = dict(zip(awkward_ml.a.index, names(axis), strict=True))
        assert all(shown[label] == label for label in AWKWARD if len(label) < 20)
        assert shown[AWKWARD[-1]] == "Start longlonglon…long end"
    assert scatter.texts
    assert not any(text.get_parse_math() for text in (*scatter.texts, *forest.get_yticklabels()))


@pytest.mark.usefixtures("_only_matplotlibs_fonts")
def test_letters_without_a_font_are_spelled_out():
    with pytest.warns(bg.BetaGraphWarning, match="CJK characters.*Install a font"):
        assert drawn_names(["東京", "Kraków"]) == [r"\u6771\u4eac", "Kraków"]
    assert drawn_names(["大"]) == [r"\u5927"]  # and no second warning


@pytest.mark.usefixtures("_only_matplotlibs_fonts")
def test_another_installed_font_fills_a_gap():
    # STIX has this hiragana, and the default font does not.
    assert drawn_names(["の"]) == ["の"]


def test_a_label_takes_one_line():
    assert drawn_names(["two\nlines", "a\x1bb"]) == ["two lines", r"a\x1bb"]
