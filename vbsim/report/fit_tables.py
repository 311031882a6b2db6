"""What ``vbsim fit`` prints."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from vbsim.analysis.data_fit import DataFit, PredictionError
from vbsim.datafiles.regression import RegressionData
from vbsim.errors import counted, listing, one_line
from vbsim.methods.interface import CredibleSet, Estimates
from vbsim.methods.registry import label_of
from vbsim.report.cells import Heading, Layout

_NOTABLE_SHARE = 0.05  # of the variance


@dataclass(frozen=True)
class FitReport:
    data: RegressionData
    fit: DataFit
    level: float

    @cached_property
    def summaries(self) -> dict[str, pd.DataFrame]:
        names = pd.Index(self.data.coding.predictors, name="variable")
        return {name: _summary(fit, names) for name, fit in self.fit.estimates.items()}

    def frame(self) -> pd.DataFrame:
        """A row for every predictor and method."""
        frame = pd.concat(s.reset_index().assign(method=name) for name, s in self.summaries.items())
        frame["set"] = frame.pop("set")
        return frame if len(self.summaries) > 1 else frame.drop(columns="method")

    def ranked(self) -> tuple[np.ndarray, int]:
        """The predictors from most to least supported, and how many some method selected."""
        votes = np.sum([s["selected"] for s in self.summaries.values()], axis=0)
        pip = np.nansum([s["pip"] for s in self.summaries.values()], axis=0)
        effect = np.sum([s["estimate"].abs() for s in self.summaries.values()], axis=0)
        return np.lexsort((-effect, -pip.round(3), -votes)), int(np.count_nonzero(votes))

    def sets_layouts(self) -> list[Layout]:
        """One table, if some method gives credible sets."""
        fits = {name: fit for name, fit in self.fit.estimates.items() if fit.sets is not None}
        if not fits:
            return []
        several, groups = len(self.summaries) > 1, []
        for name, fit in fits.items():
            method = [label_of(name)] if several else []
            sets = enumerate(fit.sets or (), 1)
            groups.append([[*method, str(k), *self._set_cells(each)] for k, each in sets])
        headings = [
            *([Heading("Method", is_text=True)] if several else []),
            *map(Heading, ("Set", "Probability", "Purity")),
            Heading("An effect is in", is_text=True),
        ]
        notes = [self._nothing_singled_out(name) for name, fit in fits.items() if not fit.sets]
        if any(len(each.columns) > 1 for fit in fits.values() for each in fit.sets or ()):
            notes.append(
                "The data cannot tell a set's members apart. Purity is the least correlation "
                "between two of them. --format csv lists them all."
            )
        title = f"{self.data.response}: {100 * self.level:g}% credible sets"
        return [Layout(title, headings, [group for group in groups if group], notes)]

    def _set_cells(self, found: CredibleSet) -> list[str]:
        names = self._names(found.columns)
        members = (
            names[0]
            if len(names) == 1
            else f"one of {len(names):,}: {listing(names, 4 if len(names) == 4 else 3)}"
        )
        return [_number(found.probability, ".3f"), _number(found.purity, ".2f"), members]

    def _nothing_singled_out(self, name: str) -> str:
        fit, explained = self.fit.estimates[name], self.fit.explained[name]
        said = f"{label_of(name)} singles out no predictor, and no group of correlated ones."
        if (fit.background_share or 0) >= _NOTABLE_SHARE:
            cause = "small effects of many predictors"
            cause = f"the covariates and {cause}" if self.data.always else cause
        elif explained >= _NOTABLE_SHARE and not self.data.always:
            cause = "predictors that others could replace"
        else:
            return said
        return (
            f"{said} Its fit explains {explained:.0%} of the variance in these rows, through "
            f"{cause}. --cv tells how well it predicts."
        )

    def selected_layout(self) -> Layout:
        order, count = self.ranked()
        several = len(self.summaries) > 1
        groups = []
        for j in order[:count]:
            group: list[list[str]] = []
            for name, summary in self.summaries.items():
                row = summary.iloc[j]
                numbers = [
                    f"{row['estimate']:.4g}",
                    _number(row["pip"], ".3f"),
                    "–" if np.isnan(row["lower"]) else f"[{row['lower']:.4g}, {row['upper']:.4g}]",
                ]
                if row["selected"]:
                    method = [label_of(name)] if several else []
                    group.append(["" if group else str(row.name), *method, *numbers])
            groups.append(group)
        headings = [
            Heading("Variable", is_text=True),
            *([Heading("Method", is_text=True)] if several else []),
            *map(Heading, ("Estimate", "PIP", f"{100 * self.level:g}% interval")),
        ]
        by = listing([label_of(name) for name in self.summaries])
        share = f"{count:,} of {counted(len(order), 'predictor')}"
        title = f"{self.data.response}: {share} selected by {by}"
        notes = [f"Always in the model: {listing(self._names(self.data.always))}."]
        notes = notes if self.data.always else []
        return Layout(title, headings, groups, notes + self._nearest_misses())

    def methods_layout(self) -> Layout:
        fits = self.fit.estimates.values()
        variances = [fit.noise_variance for fit in fits]
        rows = [
            ["Selected", *(str(fit.support.sum()) for fit in fits)],
            ["Intercept", *(f"{fit.intercept:.4g}" for fit in fits)],
            ["Noise SD", *("–" if each is None else f"{each**0.5:.4g}" for each in variances)],
            ["R² in these rows", *(_number(each, ".3f") for each in self.fit.explained.values())],
            ["Rows used", *(f"{len(self.data.y)} of {self.data.rows_read}" for _ in fits)],
            ["Converged", *("yes" if fit.converged else "NO" for fit in fits)],
            ["Iterations", *("–" if f.iterations is None else str(f.iterations) for f in fits)],
        ]
        shares, notes = [fit.background_share for fit in fits], []
        if any(share is not None for share in shares):
            rows.insert(4, ["Background", *(_number(share, ".1%") for share in shares)])
        if any((share or 0) >= 0.005 for share in shares):
            notes.append(
                "Background: the share of the variance"
                f"{' left by the covariates' if self.data.always else ''} that is due to small "
                "effects of all predictors. Estimates and intervals include them. A PIP is the "
                "probability that a predictor stands out from them."
            )
        labels = (Heading(label_of(name)) for name in self.fit.estimates)
        return Layout("The fit", [Heading("", is_text=True), *labels], [rows], notes)

    def notes(self) -> list[str]:
        """What the data or the fit did that the user should know."""
        names = np.array(self.data.coding.predictors, dtype=object)
        source = self.fit.design.source if self.fit.design else np.arange(len(names))
        notes = []
        if np.ptp(self.data.y) == 0:
            notes.append("the response is constant, so there is nothing to explain")
        unused = (source < 0) & ~np.any([f.support for f in self.fit.estimates.values()], axis=0)
        if unused.any():
            kind = ", and those that the covariates determine," if self.data.always else ""
            notes.append(
                f"constant columns{kind} get the coefficient 0: {listing(list(names[unused]))}"
            )
        if len(shared := np.flatnonzero(np.bincount(source + 1)[1:] > 1)):
            groups = [" = ".join(names[source == row][:4]) for row in shared[:3]]
            notes.append(
                f"{counted(len(shared), 'group')} of identical columns, whose members share their "
                f"effect and its probability equally: {'; '.join(groups)}"
            )
        for name in self.fit.estimates:
            pairs = self.fit.close_correlates(name)
            if shown := [f"{names[j]} with {names[k]} ({r:.2f})" for j, k, r in pairs]:
                notes.append(
                    f"{label_of(name)} overstates its certainty where a selected column has a "
                    f"close correlate, which may be the true one: {listing(shown, 3)}"
                )
        for name, fit in self.fit.estimates.items():
            what = f"{label_of(name)} {'warned' if fit.converged else 'did not converge'}"
            said = one_line(" | ".join(fit.warnings)).rstrip(".")
            said = re.sub(r"ConvergenceWarning: \w+ did not converge\. |UserWarning: ", "", said)
            if said or not fit.converged:
                advice = " with --param" if said.endswith("max_iter") else ""
                notes.append(f"{what}. {said}{advice}".rstrip(". "))
        return notes

    def _names(self, columns: Iterable[int]) -> list[str]:
        names = self.data.coding.predictors
        return [names[j] for j in columns]

    def _nearest_misses(self) -> list[str]:
        """Correlated predictors can split their probability so that none is selected."""
        notes = []
        for name, summary in self.summaries.items():
            is_left = ~summary["selected"] & summary["set"].isna() & (summary["pip"] >= 0.1)
            left = summary["pip"][is_left].nlargest(5)
            if len(left):
                shown = ", ".join(f"{variable} ({pip:.2f})" for variable, pip in left.items())
                notes.append(f"Next most probable for {label_of(name)}: {shown}.")
        return notes


def _summary(fit: Estimates, names: pd.Index) -> pd.DataFrame:
    columns = {"estimate": fit.coef, "pip": fit.pip, "lower": fit.lower, "upper": fit.upper}
    filled = {key: np.nan if values is None else values for key, values in columns.items()}
    numbers = pd.array([None] * len(names), dtype="Int64")
    for k, found in reversed(list(enumerate(fit.sets or (), 1))):
        numbers[found.columns] = k
    return pd.DataFrame(filled | {"selected": fit.support, "set": numbers}, index=names)


def _number(value: float | None, form: str) -> str:
    return "–" if value is None or np.isnan(value) else format(value, form)


def prediction_layout(
    errors: dict[str, PredictionError], baseline: PredictionError, folds: int
) -> Layout:
    named = {label_of(name): error for name, error in errors.items()} | {"The mean": baseline}
    rows = [
        [label, f"{e.mean_squared:.4g}", f"{e.standard_error:.2g}"] for label, e in named.items()
    ]
    notes = [
        f"{label} did not converge in {counted(error.unconverged, 'fold')}."
        for label, error in named.items()
        if error.unconverged
    ]
    headings = [Heading("Method", is_text=True), Heading("Mean squared error"), Heading("SE")]
    return Layout(f"{folds}-fold prediction error", headings, [rows], notes)
