import re
import subprocess
import sys

import numpy as np
import pytest
from scipy import special

from pymc_betagraph.views.words import in_words


def stated_ratios(sentence):
    """The estimate and the two ends that a sentence gives, as ratios."""
    head, interval = re.search(r", (?:odds )?([\d.]+[% ][^(]*)\((.*?)\)", sentence).groups()

    def ratio(text, rest):
        size = float(re.match(r"[\d.,]+", text)[0].replace(",", ""))
        word = re.search(r"less|lower|more|higher|times", f"{text} {rest}")[0]
        return size if word == "times" else 1 + size / (-100 if word[0] == "l" else 100)

    return [ratio(head, ""), *sorted(ratio(end, interval) for end in interval.split(" to "))]


@pytest.mark.parametrize(
    ("formula", "opening", "step"),
    [
        ("log(distance)", "Twice the distance, ", np.log(2)),
        ("log2(distance)", "Twice the distance, ", 1),
        ("log10(1000 * distance)", "Twice the distance, ", np.log10(2)),
        ("log(1 / distance)", "Twice the distance, ", -np.log(2)),
        ("cost", "With cost higher by 100, ", 100),
        ("I(cost / 50)", "With cost higher by 100, ", 2),
        ("border", "Where border is 1 rather than 0, ", 1),
        ("C(border)", "Where border is 1 rather than 0, ", 1),
        ("I(distance < 0.2)", "Where distance < 0.2, ", 1),
        ("kind", "Where kind is '<b>' rather than '$x$', ", 1),
    ],
)
def test_a_sentence_states_its_coefficient(fit_flows, formula, opening, step):
    ml = fit_flows(formula)
    sentence, row = in_words(ml, 0.9)[0], ml.summary(prob=0.9).iloc[1]
    assert sentence.startswith(opening)
    expected = np.exp([step * row["ml"], *sorted(step * row[["lower", "upper"]])])
    assert stated_ratios(sentence) == pytest.approx(expected, rel=0.05)


def test_a_curve_is_told_between_its_quartiles(fit_flows, flows):
    ml = fit_flows("distance + I(distance ** 2)")
    [sentence, _] = in_words(ml)
    low, high = np.quantile(flows["distance"], [0.25, 0.75], method="nearest")
    change = ml.summary()["ml"].iloc[1:3] @ [high - low, high**2 - low**2]
    assert sentence.startswith(f"As distance goes from {low:.4g} to {high:.4g}")
    assert stated_ratios(sentence)[0] == pytest.approx(np.exp(change), rel=0.03)


@pytest.mark.parametrize(
    "formula", ["log1p(distance)", "bs(log(distance), df=4)", "sqrt(distance)"]
)
def test_doubling_is_claimed_only_where_it_is_the_same_everywhere(fit_flows, formula):
    assert in_words(fit_flows(formula))[0].startswith("As distance goes from")


def test_an_interaction_is_said_to_vary(fit_flows, flows):
    ml = fit_flows("log(distance) * border")
    distance, border, _ = in_words(ml)
    slopes = ml.summary().loc["coefficient", "ml"]
    mean = slopes["border"] + slopes["log(distance):border"] * np.log(flows["distance"]).mean()
    assert stated_ratios(border)[0] == pytest.approx(np.exp(mean), rel=0.03)
    assert "on average: it varies with other covariates" in distance
    assert distance.startswith("Twice the distance")


@pytest.mark.parametrize("formula", ["log(size)", "I(size * 1e-12)", "I(size * 1e12)"])
def test_a_term_without_an_estimate_gets_no_number(fit_flows, formula):
    assert in_words(fit_flows(formula))[0].startswith("ML cannot tell the effect of size")


def test_a_redundant_term_does_not_hide_an_effect(fit_flows):
    assert in_words(fit_flows("log(distance) + log2(distance)")) == in_words(
        fit_flows("log(distance)")
    )
    assert 0.2 < stated_ratios(in_words(fit_flows("cr(distance, df=4)"))[0])[0] < 0.7


def test_large_weights_are_told_in_odds(fit_flows, flows):
    large = flows.assign(weight=special.expit(special.logit(flows["weight"]) + 8))
    sentence, reading = in_words(fit_flows("log(distance)", large))
    assert "odds" in sentence
    assert "w / (1 - w)" in reading


def test_a_full_fit_is_told_by_its_posterior(austria_gravity_fit):
    sentence, reading = in_words(austria_gravity_fit)
    row = austria_gravity_fit.compare().loc["coefficient", "log(distance)"]
    expected = 2 ** row[["median", "lower", "upper"]].to_numpy(float)
    assert stated_ratios(sentence) == pytest.approx(expected, abs=0.0051)
    assert reading.endswith("the posterior's.")


def test_reciprocity_is_told_and_no_covariate_gives_no_words(fit_flows, small_ml):
    ml = fit_flows("1", reciprocity=True)
    assert f"correlate by {ml.summary().loc['reciprocity', 'ml'].item():.2f}" in in_words(ml)[0]
    assert in_words(fit_flows("1")) == in_words(small_ml) == []


def test_words_need_no_matplotlib():
    code = "import sys, pymc_betagraph.views.words; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
