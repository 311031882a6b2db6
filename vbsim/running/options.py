"""How a study is run. None of this changes its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from joblib import cpu_count

from vbsim.errors import InputError, check_jobs, suggest
from vbsim.store.plan import Plan, Shard
from vbsim.store.selection import known_names


@dataclass(frozen=True)
class RunOptions:
    """The options of ``vbsim run`` that say where and how the fits are computed."""

    jobs: int | None = None  # None is every usable core, as far as the memory allows
    shard: Shard = field(default_factory=Shard)
    scheduler: str | None = None
    timeout: float | None = None
    retry_failed: bool = False
    redo: Sequence[str] = ()  # methods whose stored fits are dropped
    adopt: Sequence[str] = ()  # edited methods whose stored fits are kept, if refits agree

    def __post_init__(self) -> None:
        check_jobs(self.jobs)
        if self.timeout is not None and not 0 < self.timeout < 1e9:
            raise InputError(f"--timeout must be a positive number of seconds, not {self.timeout}.")

    def check_names(self, plans: Sequence[Plan]) -> None:
        """Raise InputError if --redo or --adopt names a method that none of the plans has."""
        known = known_names(method for plan in plans for method in plan.methods)
        for flag, names in (("--redo", self.redo), ("--adopt", self.adopt)):
            for name in (name for name in names if name not in known):
                raise InputError(f"{flag}: no method named '{name}' is run. {suggest(name, known)}")
        for name in {*self.redo} & {*self.adopt}:
            raise InputError(f"'{name}' is in both --redo and --adopt. Keep one.")

    @property
    def workers(self) -> int:
        """The number of worker processes to use."""
        return cpu_count() if self.jobs in (None, -1) else self.jobs
