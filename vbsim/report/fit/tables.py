"""The tables that ``vbsim fit`` prints."""

from dataclasses import replace

import numpy as np

from vbsim.analysis.cross_validation import PredictionError
from vbsim.errors import counted, listing
from vbsim.family import Family
from vbsim.fitted.estimates import CredibleSet, Estimates
from vbsim.methods.registry import label_of
from vbsim.report.cells import Heading, Layout
from vbsim.report.fit.report import FitReport

_SHOWN_SHARE, _NOTABLE_SHARE = 0.005, 0.05  # of the variance


def sets_layouts(report: FitReport, most: int = 3) -> list[Layout]:
    """One table, if some method gives credible sets. It names the ``most`` probable members."""
    fits = {name: fit for name, fit in report.fit.estimates.items() if fit.sets is not None}
    if not fits or len(report.covariates()) == len(report.data.coding.predictors):
        return []
    several, groups = len(report.summaries) > 1, []
    for name, fit in fits.items():
        method = [label_of(name)] if several else []
        sets = enumerate(fit.sets or (), 1)
        groups.append(
            [[*method, str(k), *_set_cells(report, each, fit.pip, most)] for k, each in sets]
        )
    headings = [
        *([Heading("Method", is_text=True)] if several else []),
        *map(Heading, ("Set", "Probability", "Purity")),
        Heading("An effect is in", is_text=True),
        Heading("Their PIPs", is_text=True),
    ]
    notes = [_nothing_singled_out(report, name) for name, fit in fits.items() if not fit.sets]
    if any(len(each.columns) > 1 for fit in fits.values() for each in fit.sets or ()):
        notes.append(
            "The data cannot tell for sure which member has the effect. Purity is the least "
            "correlation between two of them. --format csv lists them all."
        )
    notes += [_background_note(name, fit) for name, fit in fits.items() if _has_background(fit)]
    title = f"{report.data.outcome}: {100 * report.level:g}% credible sets"
    return [Layout(title, headings, [group for group in groups if group], notes)]


def _has_background(fit: Estimates) -> bool:
    return (fit.background_probability or 0) > 0.5 and (fit.background_share or 0) >= _SHOWN_SHARE


def _background_note(name: str, fit: Estimates) -> str:
    return (
        f"{label_of(name)} finds a background probable: many predictors may each have a small "
        "effect. Its PIPs and sets come from the model without one."
    ) + bool(fit.sets) * (
        " A set may therefore stand for several small effects among its members and their "
        "correlates, and not for one large one."
    )


def _set_cells(
    report: FitReport, found: CredibleSet, pip: np.ndarray | None, most: int
) -> list[str]:
    names = report.names(found.columns)
    members = names[0] if len(names) == 1 else f"one of {len(names):,}: {listing(names, most)}"
    pips = "–" if pip is None else ", ".join(f"{pip[j]:.2f}" for j in found.columns[:most])
    return [_number(found.probability, ".3f"), _number(found.purity, ".2f"), members, pips]


def _nothing_singled_out(report: FitReport, name: str) -> str:
    fit, explained = report.fit.estimates[name], report.fit.explained[name]
    if report.selected(name).any():
        return (
            f"{label_of(name)} has no credible set: it selects predictors with a PIP over 0.5, "
            f"but none is {100 * report.level:g}% sure."
        )
    said = f"{label_of(name)} singles out no predictor, and no group of correlated ones."
    is_dense = len(fit.covariates) or (fit.background_share or 0) > explained / 2
    if is_dense and (fit.background_share or 0) >= _NOTABLE_SHARE:
        cause = "small effects of many predictors"
        cause = f"the covariates and {cause}" if len(fit.covariates) else cause
    elif explained >= _NOTABLE_SHARE and not len(fit.covariates):
        cause = "predictors that others could replace"
        said += " A lower --level may show likely groups."
    else:
        return said
    return (
        f"{said} Its fit explains {explained:.0%} of the {report.data.family.variation_name} in "
        f"these rows, through {cause}. --cv tells how well it predicts."
    )


def selected_layout(report: FitReport) -> Layout:
    order, count = report.ranked()
    always = report.covariates()
    several, ratio = len(report.summaries) > 1, report.data.family.ratio_name
    groups = []
    for j in order[:count]:
        group: list[list[str]] = []
        for name, summary in report.summaries.items():
            row = summary.iloc[j]
            pip = "always" if j in always else _number(row["pip"], ".3f")
            numbers = [f"{row['estimate']:.4g}", pip]
            if ratio:
                numbers.append(f"{row['odds_ratio']:.4g}")
            lower, upper = (
                row[f"{'odds_ratio_' if ratio else ''}{end}"] for end in ("lower", "upper")
            )
            numbers.append("–" if np.isnan(lower) else f"[{lower:.4g}, {upper:.4g}]")
            if row["selected"]:
                method = [label_of(name)] if several else []
                group.append(["" if group else str(row.name), *method, *numbers])
        groups.append(group)
    headings = [
        Heading("Variable", is_text=True),
        *([Heading("Method", is_text=True)] if several else []),
        *map(
            Heading,
            ("Estimate", "PIP", *([ratio] if ratio else []), f"{100 * report.level:g}% interval"),
        ),
    ]
    by = "at least one of " * several + listing([label_of(name) for name in report.summaries])
    share = f"{count - len(always):,} of {counted(len(order) - len(always), 'predictor')}"
    title = f"{report.data.outcome}: {share} selected by {by}"
    notes = [f"Always in the model: {listing(report.names(always))}."] if len(always) else []
    if ratio and groups:
        notes.append(
            f"An estimate is the change in the log-odds of {report.data.outcome} for one unit of "
            "the variable. The interval is that of the odds ratio. It ends at exactly 1 if the "
            "variable may well have no effect."
        )
    return Layout(title, headings, groups, notes + _baselines(report) + _nearest_misses(report))


def _baselines(report: FitReport) -> list[str]:
    order, count = report.ranked()
    coding, shown = report.data.coding, set(order[:count].tolist())
    named = [f"{n}={ls[0]}" for n, ls in coding.levels.items() if shown & {*coding.positions([n])}]
    return (
        [f"A level is compared with {listing(named)}, and with any unselected level."]
        if named
        else []
    )


def _nearest_misses(report: FitReport) -> list[str]:
    """Correlated predictors can split their probability so that none is selected."""
    notes = []
    for name, summary in report.summaries.items():
        is_left = ~summary["selected"] & (summary["set"].notna() | (summary["pip"] >= 0.1))
        left = summary["pip"][is_left].nlargest(5)
        if len(left):
            shown = ", ".join(f"{variable} ({pip:.2f})" for variable, pip in left.items())
            notes.append(f"Next most probable for {label_of(name)}: {shown}.")
    return notes


def overall_layouts(report: FitReport) -> list[Layout]:
    if not report.cross_validation:
        return [_methods_layout(report)]
    validated = _prediction_layout(report.data.family, *report.cross_validation)
    if validated.groups and len(report.findings.outliers):
        said = "The rows that are far from the fit count in these errors, and may swamp them."
        validated = replace(validated, notes=[*validated.notes, said])
    return [_methods_layout(report), validated]


def _methods_layout(report: FitReport) -> Layout:
    fits = report.fit.estimates.values()
    variances = [fit.noise_variance for fit in fits]
    family = report.data.family
    rows = [
        ["Selected", *(str(report.selected(name).sum()) for name in report.summaries)],
        ["Intercept", *(f"{fit.intercept:.4g}" for fit in fits)],
        *[["Noise SD", *("–" if v is None else f"{v**0.5:.4g}" for v in variances)]]
        * family.has_noise,
        [
            f"{family.explained_name} in {'all' if report.fit.set_aside else 'these'} rows",
            *(_number(each, ".3f") for each in report.fit.explained.values()),
        ],
        ["Rows used", *(f"{_rows_used(report, fit)} of {report.data.rows_read}" for fit in fits)],
        ["Converged", *("yes" if fit.converged else "NO" for fit in fits)],
        ["Iterations", *("–" if f.iterations is None else str(f.iterations) for f in fits)],
    ]
    if len(far := report.findings.outliers):
        explained = report.fit.explained_without(far)
        rows.insert(
            -3,
            [
                f"{family.explained_name} without the far rows",
                *(_number(r2, ".3f") for r2 in explained),
            ],
        )
    shares, notes = [fit.background_share for fit in fits], []
    if any((share or 0) >= _SHOWN_SHARE for share in shares):
        rows.insert(-3, ["Background", *(_number(share, ".1%") for share in shares)])
        notes.append(
            "Background: the share of the variance"
            f"{' left by the covariates' if len(report.covariates()) else ''} that is due to small "
            "effects of all predictors. It may stand in for part of the selected ones' effects. "
            "Estimates, intervals and predictions include it."
        )
    labels = (Heading(label_of(name)) for name in report.fit.estimates)
    return Layout("The fit", [Heading("", is_text=True), *labels], [rows], notes)


def _rows_used(report: FitReport, fit: Estimates) -> int:
    if not fit.spread:  # a user's method, which gets the copies too
        return len(report.data.y)
    used = report.findings.used
    return len(used) - (0 if fit.set_aside is None else int(fit.set_aside[used].sum()))


def _prediction_layout(
    family: Family, errors: dict[str, PredictionError], baseline: PredictionError | None, folds: int
) -> Layout:
    title = f"{folds}-fold prediction error"
    headings = [Heading("Method", is_text=True), Heading(family.loss_name), Heading("SE")]
    if baseline is None:
        leak = (
            "It cannot be estimated from these rows. They have lost dimensions, so the training "
            "rows give the held-out ones away. Cross-validate the unadjusted data, with the "
            "covariates in --always."
        )
        return Layout(title, headings, [], [leak])
    named = {label_of(name): error for name, error in errors.items()} | {
        family.baseline_name: baseline
    }
    headings += map(Heading, baseline.others)
    least = min(error.loss for error in named.values())
    places = int(np.clip(3 - np.floor(np.log10(max(least, 1e-12))), 0, 15))  # four digits
    rows = [
        [
            label,
            f"{e.loss:.{places}f}",
            f"{e.standard_error:.{places}f}",
            *(f"{score:.3f}" for score in e.others.values()),
        ]
        for label, e in named.items()
    ]
    notes = [
        f"{label} did not converge in {counted(error.unconverged, 'fold')}."
        for label, error in named.items()
        if error.unconverged
    ]
    return Layout(title, headings, [rows], notes)


def _number(value: float | None, form: str) -> str:
    return "–" if value is None or np.isnan(value) else format(value, form)
