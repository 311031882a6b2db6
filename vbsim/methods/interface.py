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
    from vbsim.preparing.prepared import Prepared
    from vbsim.preparing.sharing import Shared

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
    # Built-in methods alone take these seven.
    always: tuple[int, ...] = ()
    names: Sequence[str] | None = None
    weights: np.ndarray | None = None
    groups: np.ndarray | None = None  # a label for each row
    origin: np.ndarray | None = None  # each column's position before a study shuffled or split X
    level_shares: np.ndarray | None = None  # by ``origin``: shares of one predictor's prior odds
    n_jobs: int = 1
    # By the covariates, and whether there is an intercept. ``replace`` does not carry them over.
    _shared: "dict[tuple[tuple[int, ...], bool], Shared]" = field(default_factory=dict, init=False)

    @property
    def p(self) -> int:
        return len(self.y) if self.X is None else self.X.shape[1]

    def design(self) -> np.ndarray:
        """X, which in the normal-means model is the identity matrix."""
        return np.eye(len(self.y)) if self.X is None else self.X

    def shared(self, always: tuple[int, ...], fit_intercept: bool, family: Family) -> "Shared":
        """The data prepared with these terms. The first method to ask prepares them for all."""
        from vbsim.preparing.given import Given
        from vbsim.preparing.sharing import Shared

        if (always, fit_intercept) not in self._shared:
            given = Given(self.design(), self.y, always, fit_intercept, self.weights, self.groups)
            self._shared[always, fit_intercept] = Shared.of(given, family)
        return self._shared[always, fit_intercept]

    @property
    def prepared(self) -> "Prepared | None":
        """The data as the first built-in method had them prepared, if one has been fitted."""
        return next((each.data for each in self._shared.values()), None)


class Method(Protocol):
    """A method with its parameters. It is pickled and sent to the workers."""

    def parameters(self) -> list[str] | None:
        """The names of its parameters, or None if it takes any."""

    def configured(self, params: Mapping[str, Any]) -> Self:
        """A copy with these parameters. Raises ParameterError or InputError."""

    def settings(self) -> dict[str, Any]:
        """The method, params and revision that key its stored fits."""

    def prepare(self) -> dict[str, str]:
        """Load or compile, so that no fit is timed with that. Returns versions worth recording."""

    def fit(self, sample: Sample) -> Estimates:
        """Fit the data set. Any error is the method's own."""


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, and put them back afterwards: they may be a notebook's."""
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
    with seeded(sample.seed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # may come from an earlier fit's garbage
        fit = method.fit(sample)
    said = [*fit.warnings, *(f"{each.category.__name__}: {each.message}" for each in caught)]
    # Ours, scikit-learn's and statsmodels' are all called so.
    kinds = {kind.__name__ for each in caught for kind in each.category.__mro__}
    stopped_short = "ConvergenceWarning" in kinds
    if not fit.states_convergence:
        stopped_short |= any(_UNCONVERGED.search(str(each.message)) for each in caught)
    return replace(
        fit, warnings=tuple(dict.fromkeys(said)), converged=fit.converged and not stopped_short
    )
