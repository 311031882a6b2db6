"""The steps of ``vbsim fit``, with what each tells the user."""

from collections.abc import Callable, Mapping
from pathlib import Path

from vbsim.analysis.checks import attempted, check_data
from vbsim.analysis.cross_validation import CrossValidation, check_folds, prediction_errors
from vbsim.analysis.data_fit import changed_by_longer_grid, fit_all
from vbsim.analysis.disclosure import disclosures
from vbsim.analysis.saved import SavedFit, write_fit
from vbsim.cli.common import tell, tell_of_compilation, writing
from vbsim.cli.waiting import waiting
from vbsim.datafiles.formats.options import ReadOptions
from vbsim.datafiles.imputing import observed_means
from vbsim.datafiles.new_rows import Training, outer_ranges
from vbsim.datafiles.regression import RegressionData, Roles, read_regression
from vbsim.methods.base import fit_threads
from vbsim.methods.interface import Method, Sample
from vbsim.report.fit.findings import findings_layout
from vbsim.report.fit.notes import fit_notes
from vbsim.report.fit.report import FitReport
from vbsim.report.fit.tables import overall_layouts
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
            checks = check_data(fit)
        with within("extending VB-Emp's grid"):
            extended = attempted(
                "VB-Emp's grid", lambda: changed_by_longer_grid(methods, fit), None, checks.failures
            )
        if folds is not None and checks.lost:
            errors = CrossValidation({}, None, folds)
        elif folds is not None:
            errors = prediction_errors(methods, sample, folds, seed, checks.copy_of)
        report = FitReport(data, fit, checks, level, errors, extended)
    for note in fit_notes(report):
        tell(f"Note: {note}.")
    return report


def training_of(data: RegressionData) -> Training:
    numbers = data.X[:, : len(data.coding.numeric)]
    return Training(observed_means(numbers), outer_ranges(numbers), data.scales)


def save(path: Path, report: FitReport, impute: bool, na: tuple[str, ...]) -> None:
    data, ranges = report.data, training_of(report.data).ranges
    saved = SavedFit(
        data.response, data.coding, impute, na, report.fit, data.classes, ranges, data.scales
    )
    with writing(path) as file:
        write_fit(saved, file)
    unknown = ["the check for that failed"]
    if found := attempted("", lambda: disclosures(report.fit, data.X), unknown, []):
        tell(
            f"Note: training rows may be recovered from {path}: {'; '.join(found)}. "
            "Share it only as you would share the data."
        )


def print_report(report: FitReport, form: str, predicted: str | None) -> None:
    """Where standard output gets CSV it gets one table, and the rest goes to standard error."""
    layouts = [findings_layout(report), *overall_layouts(report)]
    if table := predicted or (as_csv(report.frame()) if form == "csv" else None):
        print(table, end="")
        for line in "\n".join(render(layout, "plain") for layout in layouts).splitlines():
            tell(line)
    else:
        print("\n".join(render(layout, form) for layout in layouts), end="")
