"""Shortens the first `vbsim fit` by compiling VB-Adaptive's sampler in a second process."""

import gc
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from vbsim.stages import COMPILING, announce, listening


@contextmanager
def compiling_alongside(
    methods: Collection[str], jobs: int | None, family: str
) -> Iterator[Callable[[], None]]:
    """Compile the sampler in a second process, if it is needed and not cached.

    Yields the function to call before the first fit. If that process fails, the fit compiles the
    sampler itself.
    """
    from vbsim.solvers.cache import is_first_use

    is_wanted = not methods or "vb-adaptive" in methods or "all" in methods
    if (
        not is_wanted
        or family != "gaussian"
        or jobs == 1
        or not is_first_use("gaussian.run_sweeps")
    ):
        yield lambda: None
        return
    command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    helper = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)

    def finish() -> None:
        announce(COMPILING)
        import numpy as np

        from vbsim.preparing.given import Given
        from vbsim.preparing.numeric import prepare_numeric

        X = np.random.default_rng(0).standard_normal((12, 3))
        with listening(lambda _: None):
            prepare_numeric(Given(X[:, 1:], X[:, 0])).lasso()
        helper.wait()

    try:
        yield finish
    finally:
        helper.kill()
        helper.wait()


def _compile_sampler() -> None:
    """Fit a tiny data set, so that numba compiles and caches the sampler."""
    import numpy as np

    from vbsim.solvers.adaptive.driver import Effort, fit_vb_adaptive
    from vbsim.solvers.adaptive.gaussian import GaussianFamily
    from vbsim.solvers.adaptive.message_passing import Start
    from vbsim.solvers.spectrum import rotate

    values = np.random.default_rng(0).standard_normal((3, 12))
    start = Start(np.zeros(2), 1.0)
    family = GaussianFamily(rotate(values[1:], values[0]), np.ones(2, dtype=np.int64), start)
    fit_vb_adaptive(family, with_background=True, effort=Effort(20, 20), seed=0)


if __name__ == "__main__":
    gc.disable()  # compiling makes many objects, and the process is short
    _compile_sampler()
