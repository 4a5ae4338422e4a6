import numpy as np
import pandas as pd
import pytest

import pymc_betagraph as bg
from tests.views.drawn import legend, names, segments

NEW = pd.DataFrame({"sender": ["n000", "n001"], "receiver": "n002", "distance": 0.01})


def test_the_largest_gains_and_losses_are_drawn_with_their_intervals(gravity_ml):
    table = bg.scenario(gravity_ml, pairs=NEW, keep="both", prob=0.8, draws=50, random_seed=0)
    gains = table[["median", "lower", "upper"]].sub(table["observed"], axis=0)
    wanted = gains.sort_values("median", ascending=False).iloc[[0, 1, 2, -3, -2, -1]]
    ax = bg.plot_scenario(table, most=6)
    assert names(ax.yaxis) == [f"{i} → {j}" for i, j in wanted.index]
    np.testing.assert_allclose([bar.get_width() for bar in ax.patches], wanted["median"])
    np.testing.assert_allclose(segments(ax, "interval")[:, :, 0], wanted[["lower", "upper"]])
    assert legend(ax) == ["Median gain", "Median loss", "80% interval"]
    assert "234 with smaller changes" in ax.get_xlabel()


def test_a_result_is_run_and_unchanged_rows_are_counted(gravity_ml):
    ax = bg.plot_scenario(gravity_ml, pairs=NEW, by="receiver", draws=20)
    assert names(ax.yaxis) == ["n002"]
    assert ax.get_xlabel() == "Change in inflow\nNot shown: 15 unchanged"
    ax = bg.plot_scenario(gravity_ml, pairs=NEW[["sender", "receiver"]], draws=20)
    ax.figure.draw_without_rendering()
    assert not names(ax.yaxis)


def test_a_label_stays_text(gravity_ml):
    ax = bg.plot_scenario(gravity_ml, pairs=NEW.assign(road=r"$\nosuch{$"), by="road", draws=20)
    ax.figure.draw_without_rendering()
    assert names(ax.yaxis) == [r"$\nosuch{$"]


def test_what_is_no_scenario_is_refused(gravity_ml):
    table = bg.scenario(gravity_ml, pairs=NEW, draws=20)
    for given, options, message in (
        (gravity_ml, {}, "with its pairs="),
        (bg.predict(gravity_ml, pairs=NEW, by="total", draws=20), {}, "not a scenario"),
        (table, {"by": "net"}, "already computed"),
        (table, {"most": 0}, "at least 1"),
    ):
        with pytest.raises(bg.InputError, match=message):
            bg.plot_scenario(given, **options)
