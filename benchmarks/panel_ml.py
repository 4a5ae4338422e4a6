"""ML on panels: its speed against pyfixest, its growth, and the coverage of its intervals.

    python -m benchmarks.panel_ml

That writes the coverage table. The timings are the section "panel_ml" of `benchmarks.speed`.
"""

import warnings
from functools import partial

import pandas as pd

import pymc_betagraph as bg
from benchmarks.gravity import cost, growth_table, require_pyfixest
from benchmarks.measure import AtMost, in_turns, markdown
from benchmarks.page import publish
from tests.helpers import DATA
from tests.panel_tables import CARRY_OVER, COLUMNS, POLICY, simulated_panel

# Nodes and periods, for 99,000 and 995,400 rows.
GROWTH = ((100, 10), (316, 10))
NODES, PERIODS, PANELS = 25, 8, 400
# By family, the typical size of a count.
SIZES = {"beta": None, "counts": 30, "poisson": 30}
TRADE = {True: "fta", False: "log(distance) + border + language + colony + fta"}


def ml(table, formula="policy", **options):
    return bg.fit_ml(table, formula=formula, **COLUMNS, **options).summary()


def fepois(table, formula, pair_effects):
    effects = "exporter^year + importer^year" + " + exporter^importer" * pair_effects
    return require_pyfixest().fepois(f"flow ~ {formula} | {effects}", table, {"CRV1": "pair"}).se()


def against_fepois(rounds=5, last=2006):
    folder = DATA / "world_trade_panel"
    if not folder.exists():
        return
    table = pd.read_csv(folder / "trade.csv.gz").merge(pd.read_csv(folder / "pairs.csv"))
    table = table[table["year"] <= last]
    ends = table[["exporter", "importer"]]
    clustered = table.assign(pair=pd.factorize(ends.min(axis=1) + ends.max(axis=1))[0])
    for family, pair_effects in (("poisson", True), ("poisson", False), ("beta", True)):
        formula = TRADE[pair_effects]
        ours = partial(ml, table, formula, family=family, pair_effects=pair_effects)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of the zeros that it leaves out
            times = in_turns(ours, partial(fepois, clustered, formula, pair_effects), rounds=rounds)
        effects = "with" if pair_effects else "without"
        yield f"trade panel, family {family}, {effects} pair effects", AtMost(2), *times


def _cost(size):
    fit = partial(ml, family="poisson")
    return cost(fit, *(partial(simulated_panel, *x, size=30) for x in ((20, 3), size)))


def growth(sizes=GROWTH):
    return growth_table(_cost, sizes)


def policy_score(family, seed):
    """Whether the 95% interval covers the effect, and the estimates of the effect and of φ."""
    table = simulated_panel(NODES, PERIODS, seed, rho=0.5, size=SIZES[family])
    found = ml(table, family=family)
    row = found.loc["coefficient", "policy"]
    return row["lower"] < POLICY < row["upper"], row["ml"], found["ml"].get(("carry_over", "phi"))


def coverage():
    rows = []
    for family in SIZES:
        found = pd.DataFrame([policy_score(family, seed) for seed in range(PANELS)], dtype=float)
        mean, sem = found.mean(), found.sem()
        estimates = (f"{mean[k]:.3f} ± {sem[k]:.3f}" if mean[k] > 0 else "" for k in (1, 2))
        rows.append([family, f"{100 * mean[0]:.1f} ± {100 * sem[0]:.1f}", *estimates])
        print(*rows[-1], flush=True)
    header = ["family", "% covered", f"policy (true: {POLICY})", f"φ (true: {CARRY_OVER})"]
    publish("calibration.md", "panel_ml_coverage", markdown(header, rows))


if __name__ == "__main__":
    coverage()
