"""What every kind of method is given, can do, and gives back."""

import random
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np

from vbsim.family import GAUSSIAN, Family
from vbsim.fitted.estimates import LEVEL, Estimates

if TYPE_CHECKING:
    from vbsim.methods.design import PreparedDesign

# R has no class of warning for this, so its packages' own words have to do.
_UNCONVERGED = re.compile(
    r"(not|n't|fail\w* to|no|non-?) ?(yet )?converg|convergence (failure|problem|.*not reached)"
    r"|(iteration limit|maximum (number of )?iterations?).{0,12} (reached|exceeded)",
    re.IGNORECASE,
)


@dataclass
class Sample:
    """One data set, which all the methods fitted to it share."""

    X: np.ndarray | None  # None in the normal-means model
    y: np.ndarray
    seed: int = 0  # for methods that draw from the global random state
    level: float | None = LEVEL  # None where no interval or set will be read
    noise_sd: float | None = None  # for the normal-means model, where it is known
    true_support: np.ndarray | None = None  # for the oracle alone
    family: Family = GAUSSIAN
    facts: Mapping[str, Callable[[], Any]] = field(default_factory=dict)  # for a parameter's $NAME
    # Built-in methods alone take these five.
    always: tuple[int, ...] = ()
    names: Sequence[str] | None = None
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None  # a label for each row
    n_jobs: int = 1
    # Left by a built-in method for the next, by its covariates and whether it has an intercept.
    prepared: "dict[tuple[tuple[int, ...], bool], PreparedDesign]" = field(default_factory=dict)

    @property
    def p(self) -> int:
        return len(self.y) if self.X is None else self.X.shape[1]

    def design(self) -> np.ndarray:
        return np.eye(len(self.y)) if self.X is None else self.X


class Method(Protocol):
    """A method with its parameters. It is pickled and sent to the workers."""

    def parameters(self) -> list[str] | None:
        """The names that it takes; None for any."""

    def configured(self, params: Mapping[str, Any]) -> Self:
        """With these parameters. Raises ParameterError or InputError."""

    def settings(self) -> dict[str, Any]:
        """The method, params and revision that key its stored fits."""

    def prepare(self) -> dict[str, str]:
        """Load or compile, so that no fit is timed with that. Returns versions worth recording."""

    def fit(self, sample: Sample) -> Estimates:
        """Raises what the method raises."""


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """The global generators, which are put back afterwards: they may be a notebook's."""
    before = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])


def estimate(method: Method, sample: Sample) -> Estimates:
    """Fit under the sample's seed, and keep the warnings."""
    from sklearn.exceptions import ConvergenceWarning

    with seeded(sample.seed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # may come from an earlier fit's garbage
        fit = method.fit(sample)
    said = [*fit.warnings, *(f"{each.category.__name__}: {each.message}" for each in caught)]
    stopped_short = any(issubclass(each.category, ConvergenceWarning) for each in caught)
    if not fit.states_convergence:
        stopped_short |= any(
            each.category.__name__ == "ConvergenceWarning" or _UNCONVERGED.search(str(each.message))
            for each in caught
        )
    return replace(
        fit, warnings=tuple(dict.fromkeys(said)), converged=fit.converged and not stopped_short
    )
