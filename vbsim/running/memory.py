"""Fits a run into the memory of this machine or its share of it, or else refuses the run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from vbsim.config.study import Study
from vbsim.errors import InputError
from vbsim.machine import available_bytes, process_limits
from vbsim.plugins.r.code import RCode
from vbsim.running.options import RunOptions

_COPIES_OF_X = 3  # the data set, its standardized copy, and a plug-in's or a shuffle's
_COPIES_OF_COVARIANCE = 4  # as made, in the columns' order, and the method's, which R copies
_VECTORS_OF_N, _VECTORS_OF_P = 30, 150  # about as many as a fit holds at once
_WORKER_BYTES = 250e6
_R_BYTES, _R_COPIES_OF_X = 200e6, 2  # for each R file, which has its own process in each worker


def within_memory(studies: Sequence[Study], options: RunOptions) -> tuple[RunOptions, list[str]]:
    """Return the options with no more jobs than the memory holds, and a note if they were cut.

    Raises InputError if not even one job fits, or if --jobs asks for too many. A run on a cluster
    is not checked, since its memory is not known here.
    """
    if options.scheduler:
        return options, []
    available, jobs, notes = available_bytes(), options.workers, []
    for study in studies:
        what, each = max(_job_sizes(study), key=lambda pair: pair[1])
        wanted = min(options.workers, len(study.cases) * study.plan.replicates)
        if (affordable := int(available // each)) >= min(wanted, jobs):
            continue
        shortfall = (
            f"{what} with --jobs {wanted} needs about {each * wanted / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available"
        )
        if not affordable:
            raise InputError(f"{shortfall}. Not even one job fits, so make n or p smaller.")
        if options.jobs is not None:
            raise InputError(f"{shortfall}. Use --jobs {affordable}.")
        jobs, notes = affordable, [f"{shortfall}, so the run uses --jobs {affordable}"]
    return replace(options, jobs=jobs) if notes else options, notes


def _job_sizes(study: Study) -> Iterator[tuple[str, float]]:
    """Yield each case's description, and the bytes of one job. Refuses one that ulimit forbids."""
    has_plugin = any(competitor.is_plugin for competitor in study.competitors)
    needs_covariance = any("covariance" in method.facts for method in study.plan.methods)
    shared = [
        *(each.method for each in study.competitors),
        *(each.scorer for each in study.metrics),
    ]
    for case in study.cases:
        n, p = case.shape
        # Normal means have no X, but a user's method is given the n × n identity matrix.
        columns = p or (n if has_plugin else 0)
        data = 8 * (_COPIES_OF_X * n * columns + _VECTORS_OF_N * n + _VECTORS_OF_P * columns)
        data += 8 * _COPIES_OF_COVARIANCE * columns**2 * needs_covariance
        what = f"{study.plan.name}, case '{case.planned.name}': n = {n:,}"
        what += f", p = {p:,}" if p else ""
        what += ", with its $covariance," if needs_covariance else ""
        for flag, limit, overhead in process_limits():
            if data + overhead > limit:
                raise InputError(
                    f"{what} needs about {(data + overhead) / 1e9:,.1f} GB of memory in each "
                    f"process, and `ulimit {flag}` allows {limit / 1e9:,.1f} GB. Raise that limit, "
                    "or make n or p smaller."
                )
        r_files = len(_r_files([*shared, *case.recipe.plugins.values()]))
        yield what, _WORKER_BYTES + data + r_files * (_R_BYTES + 8 * _R_COPIES_OF_X * n * columns)


def _r_files(users: list[object]) -> set[str]:
    """Return the distinct R files behind these methods, metrics and generators."""
    codes = (getattr(each, "code", None) for each in users)
    return {code.origin for code in codes if isinstance(code, RCode)}
