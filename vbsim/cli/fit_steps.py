"""The steps of ``vbsim fit``, with what each tells the user."""

from collections.abc import Callable, Mapping
from pathlib import Path

from vbsim.analysis.checks import check_data
from vbsim.analysis.cross_validation import CrossValidation, check_folds, prediction_errors
from vbsim.analysis.data_fit import changed_by_longer_grid, fit_all
from vbsim.analysis.disclosure import disclosures
from vbsim.analysis.saved import SavedFit, write_fit
from vbsim.cli.common import tell, tell_of_compilation, writing
from vbsim.cli.waiting import waiting
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.regression import RegressionData, Roles, read_regression
from vbsim.methods.base import fit_threads
from vbsim.methods.interface import Method, Sample
from vbsim.report.fit.notes import fit_notes
from vbsim.report.fit.report import FitReport
from vbsim.report.fit.tables import overall_layouts, selected_layout, sets_layouts
from vbsim.report.layout import as_csv, render
from vbsim.stages import within


def read_data(
    file: Path, roles: Roles, reading: ReadOptions, missing: str, join: Path | None
) -> RegressionData:
    with waiting(f"reading {file.name}"):
        data = read_regression(file, roles, reading, missing, join)
    for note in data.notes:
        tell(f"Note: {data.source}: {note}.")
    return data


def analyse(
    methods: Mapping[str, Method],
    data: RegressionData,
    level: float,
    folds: int | None,
    seed: int | None,
    jobs: int,
    finish_compiling: Callable[[], None],
) -> FitReport:
    tell_of_compilation()
    sample = Sample(
        data.X,
        data.y,
        seed=seed or 0,
        level=level,
        family=data.family,
        always=data.always,
        names=data.coding.predictors,
        weights=data.weights,
        groups=data.groups,
        n_jobs=jobs,
    )
    with waiting("fitting"):
        finish_compiling()
        if folds is not None:
            check_folds(sample, folds)
        fit, errors = fit_all(methods, sample), None
        with fit_threads(jobs, data.X.size), within("checking the data"):
            findings = check_data(fit)
        with within("extending VB-Emp's grid"):
            extended = changed_by_longer_grid(methods, fit)
        if folds is not None and findings.lost:
            errors = CrossValidation({}, None, folds)
        elif folds is not None:
            errors = prediction_errors(methods, sample, folds, seed, findings.copy_of)
        report = FitReport(data, fit, findings, level, errors, extended)
    for note in fit_notes(report):
        tell(f"Note: {note}.")
    return report


def save(path: Path, saved: SavedFit, data: RegressionData) -> None:
    with writing(path) as file:
        write_fit(saved, file)
    if found := disclosures(saved.predictor, data.X):
        tell(
            f"Note: training rows may be recovered from {path}: {'; '.join(found)}. "
            "Share it only as you would share the data."
        )


def print_report(report: FitReport, form: str, predicted: str | None) -> None:
    """Where standard output gets CSV it gets one table, and the rest goes to standard error."""
    selected = [] if form == "csv" else [selected_layout(report)]
    layouts = [*sets_layouts(report), *selected, *overall_layouts(report)]
    if table := predicted or (as_csv(report.frame()) if form == "csv" else None):
        print(table, end="")
        for line in "\n".join(render(layout, "plain") for layout in layouts).splitlines():
            tell(line)
    else:
        print("\n".join(render(layout, form) for layout in layouts), end="")
