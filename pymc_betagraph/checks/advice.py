"""What to try next, for each check that failed."""

from __future__ import annotations

from collections.abc import Iterator
from keyword import iskeyword

import numpy as np

from pymc_betagraph.checks.periods import period_advice
from pymc_betagraph.checks.totals import NAMES as TOTALS
from pymc_betagraph.errors import InputError
from pymc_betagraph.graph.reverse import reverse_edges
from pymc_betagraph.graph.units import left_out
from pymc_betagraph.models.positions.dimensions import most_dimensions
from pymc_betagraph.models.spec import Model
from pymc_betagraph.models.terms.latent import Latent
from pymc_betagraph.numerics.jit import Floats
from pymc_betagraph.results.protocol import Fitted

_TRIADS, _SPREADS = {"cyclic_triads", "transitive_triads"}, {"row_spread", "column_spread"}
# With fewer distinct values than this, a covariate suits neither a logarithm nor a spline.
_MANY_VALUES = 10
# Dimensions that are not needed shrink away, so the advice can be generous.
_DIMENSIONS = 6


class Advisor:
    """Knows what a fit has tried already."""

    def __init__(self, fit: Fitted) -> None:
        self.estimate, self.graph, self.model = fit.estimate, fit.graph, fit.model
        self.fit = fit
        self.variable = "BetaCounts" if fit.model.family.discrete else "BetaGraph"
        self.sampled, self.own, self.has_rho = fit.sampled, fit.own, fit.model.has("reciprocity")

    def advice(self, failed: list[str], covariates: dict[str, Floats]) -> list[str]:
        """A sentence for each remedy, the most promising first."""
        missed = {self._name_of(x): x for name, x in covariates.items() if name in failed}
        bent = {k: v for k, v in missed.items() if k is not None and k in self.model.covariates}
        lines = [*self._for_covariates({k: v for k, v in missed.items() if k not in bent})]
        rest = set(failed)
        if "reciprocity" in failed and not self.has_rho:
            if _allows_reciprocity(self.model):
                lines.append(self._for_reciprocity(later=bool(lines)))
            else:  # what is left is a covariate that is the same both ways
                rest |= _TRIADS
        # One missing covariate trips most other checks too, so those wait until it is in.
        if len(bent) == len(missed):
            lines += [*_for_curves(bent), *self._for_the_rest(rest)]
        if set(failed) - set(TOTALS) and not lines:
            lines.append("Look for what the largest residuals of edge_table have in common.")
        return [*lines, *self._for_totals(set(failed) & set(TOTALS))]

    def _for_totals(self, failed: set[str]) -> Iterator[str]:
        instead = ' in place of boundary="censor"' * any(self.graph.limits)
        if "zeros" in failed and not self.model.family.discrete and left_out(self.graph).whole:
            yield f'For whole numbers with zeros, try family="counts" (--family counts){instead}.'
        if failed:
            yield (
                'Do not rely on sums from this fit. fit_ml with family="poisson" (--family poisson '
                f"--ml-only){instead} gives means that add up to each node's observed totals."
            )

    def _for_covariates(self, missed: dict[str | None, Floats]) -> Iterator[str]:
        if missed and self.own:
            where = f"{self.variable}'s offset="
            yield f"Add a term for the covariate, or a more flexible one, to {where}."
            return
        new = [_term(name, values) for name, values in missed.items() if name is not None]
        if new:
            kept = [self.estimate.formula] if self.model.covariates else []
            yield f"Try {_formula(' + '.join(map(str, [*kept, *new])))}."
        if None in missed:
            yield "Read the covariate with pairs= (--pairs), and name it in formula= (--formula)."

    def _for_reciprocity(self, later: bool) -> str:
        opening = "If reciprocity remains, add" if later else "Add"
        if self.own:
            return f"{opening} rho= to {self.variable}."
        if later or self.estimate.formula is not None:
            return f"{opening} reciprocity=True (--reciprocity)."
        return 'Try formula="1" with reciprocity=True (--formula 1 --reciprocity).'

    def _for_the_rest(self, failed: set[str]) -> Iterator[str]:
        plain = self.estimate.formula is None
        yield from period_advice(self.fit, failed)
        if failed & _TRIADS and self.model.has("pairs"):
            yield "Look for a covariate of pairs that changes over time, such as an agreement."
        elif failed & _TRIADS:
            how = "offset=" if self.own else "formula= (--formula)"
            such = "a shared region" if "distance" in self.model.covariates else "distance"
            yield f"Look for a missing covariate of pairs, such as {such}, and add it to {how}."
        if "low_rank" in failed:
            yield from self._for_low_rank()
        if failed & _SPREADS and self.own:
            sizes = f"give {self.variable} their sizes in offset="
            yield f"Let a and b vary more between nodes, and {sizes}."
        elif failed & {*_SPREADS, "tail_weight"} and plain and not self.own:
            yield 'Any formula, even formula="1" (--formula 1), frees the spread from the size.'
        elif failed & _SPREADS and not self.sampled:
            yield "Use fit (leave out --ml-only), which gives each node its own spread."
        elif failed & _SPREADS:
            yield "plot_residuals shows which nodes vary most; look for a term that they need."
        if "tail_weight" in failed:
            yield "edge_table(result, refit=True) lists the outliers."
        if "reciprocity" in failed and self.has_rho:
            yield "Reciprocity is fitted already. If the table is symmetric, keep one direction."
        if "repeats" in failed:
            robust = 'use errors="robust" (--errors robust), which takes them together'
            if self.estimate.errors == "robust":
                robust = "go by ML's robust errors, which take them together"
            yield (
                "If a pair's repeats are years, name their column with period= (--period). "
                f'Otherwise add them up with duplicates="sum" (--duplicates sum), or {robust}.'
            )

    def _for_low_rank(self) -> Iterator[str]:
        most = most_dimensions(self.graph)
        fitted = sum(term.dimensions for term in self.model.terms if isinstance(term, Latent))
        if self.own:
            yield f"Add a low-rank matrix to {self.variable}'s offset=, as latent= does in fit."
        elif most > fitted:
            k, where = min(most, max(_DIMENSIONS, 2 * fitted)), " in fit" * (not self.sampled)
            finds = "for more dimensions" if fitted else "which finds such groups from the flows"
            yield f"Try latent={k}{where} (--latent {k}), {finds}."

    def _name_of(self, values: Floats) -> str | None:
        """What the graph calls a covariate, if it has it."""
        for name, own in self.graph.covariates.items():
            if own.dtype != object and np.array_equal(own, values, equal_nan=True):
                return name
        return None


def _for_curves(bent: dict[str, Floats]) -> Iterator[str]:
    for name, values in bent.items():
        if len(np.unique(values)) >= _MANY_VALUES:
            yield (
                f"If plot_effect shows that the effect of {name} bends, give it a spline such as "
                f"bs({_term(name, values)}, df=5)."
            )


def _allows_reciprocity(model: Model) -> bool:
    try:
        model.family.check_options({"reciprocity": True}, sampled=False)
        reverse_edges(model.graph)
    except InputError:
        return False
    return True


def _term(name: str, values: Floats) -> str:
    quoted = name if name.isidentifier() and not iskeyword(name) else f"`{name}`"
    logged = np.nanmin(values) > 0 and len(np.unique(values)) >= _MANY_VALUES
    return f"log({quoted})" if logged else quoted


def _formula(text: str) -> str:
    """As an argument and as a flag. A shell would run what stands between backticks."""
    if set(text) & set('`"$\\!'):
        return f"formula={text!r} (--formula)"
    return f'formula="{text}" (--formula "{text}")'
