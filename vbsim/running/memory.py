"""Refuses a run that this machine, or its share of it, cannot hold."""

from vbsim.config.study import Study
from vbsim.errors import InputError
from vbsim.machine import available_bytes, process_limits
from vbsim.running.options import RunOptions

_COPIES_OF_X = 3  # the data set, its standardized copy, and a plug-in's or a shuffle's
_WORKER_BYTES = 250e6


def check_memory(study: Study, options: RunOptions) -> None:
    """A cluster's memory is not known here."""
    if options.scheduler:
        return
    has_plugin = any(entrant.is_plugin for entrant in study.entrants)
    workers = min(options.workers, len(study.cases) * study.plan.replicates)
    available = available_bytes()
    for case in study.cases:
        n, p = case.shape
        columns = p or (n if has_plugin else 0)
        data = 8 * (_COPIES_OF_X * n * columns + 30 * (n + 5 * columns))
        what = f"{study.plan.name}, case '{case.planned.name}': n = {n:,}"
        what += f", p = {p:,}" if p else ""
        for flag, limit, overhead in process_limits():
            if data + overhead > limit:
                raise InputError(
                    f"{what} needs about {(data + overhead) / 1e9:,.1f} GB of memory in each "
                    f"process, and `ulimit {flag}` allows {limit / 1e9:,.1f} GB. Raise that limit, "
                    "or make n or p smaller."
                )
        each = _WORKER_BYTES + data
        if each * workers > available:
            fits = int(available // each)
            raise InputError(
                f"{what} with --jobs {workers} needs about {each * workers / 1e9:,.1f} GB of "
                f"memory, and {available / 1e9:,.1f} GB is available. "
                + (f"Use --jobs {fits}." if fits else "Make n or p smaller.")
            )
