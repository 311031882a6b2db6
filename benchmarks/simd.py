"""What the hand-written vectors of vbsim/solvers/simd.py gain over plain numba.

Each row times vbsim's code and one or more plain versions, which have the same compiler settings
and are checked to give the same result. The ratio is the quickest plain time over vbsim's.
"""

import math

import numpy as np
from numba import njit
from numpy.testing import assert_allclose

from benchmarks.measuring import hardware, seconds, show
from vbsim.solvers import loops
from vbsim.solvers.compiled import inner
from vbsim.solvers.empirical_posterior import EmpiricalPrior
from vbsim.solvers.lasso.gradients import Gradients
from vbsim.solvers.simd import WIDTH, load, store
from vbsim.solvers.standardize import standardize
from vbsim.solvers.variational.gaussian_sweep import sweep_share
from vbsim.solvers.variational.mean_field import BLOCK, Problem, prioritized_order, start_lanes
from vbsim.solvers.variational.vb_empirical import empirical_update

N, P = 200, 1600
ROUNDS = 200
IN_CACHE = 16  # columns, which fit in the first-level cache
PATHS = 11  # of a ten-fold lasso
# The settings of vbsim's kernels, without their cache on disk.
compiled = njit(nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "nsz"})


@inner
def plain_dot(a, b):
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@inner
def plain_add_scaled(target, scale, source):
    for i in range(len(target)):
        target[i] += scale * source[i]


@inner
def plain_update_and_dot(residual, step, previous, current):
    result = 0.0
    for i in range(len(residual)):
        residual[i] = value = residual[i] - step * previous[i]
        result += value * current[i]
    return result


@inner
def plain_dot_rows(matrix, rows, vector, out):
    """For a multiple of four rows."""
    for k in range(0, len(rows), 4):
        a, b = matrix[rows[k]], matrix[rows[k + 1]]
        c, d = matrix[rows[k + 2]], matrix[rows[k + 3]]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for i in range(len(vector)):
            sum_a += a[i] * vector[i]
            sum_b += b[i] * vector[i]
            sum_c += c[i] * vector[i]
            sum_d += d[i] * vector[i]
        out[k], out[k + 1], out[k + 2], out[k + 3] = sum_a, sum_b, sum_c, sum_d


@inner
def plain_add_rows(target, scales, matrix, rows):
    """For a multiple of four rows."""
    for k in range(0, len(rows), 4):
        a, b = matrix[rows[k]], matrix[rows[k + 1]]
        c, d = matrix[rows[k + 2]], matrix[rows[k + 3]]
        by_a, by_b, by_c, by_d = scales[k], scales[k + 1], scales[k + 2], scales[k + 3]
        for i in range(len(target)):
            target[i] += by_a * a[i] + by_b * b[i] + by_c * c[i] + by_d * d[i]


@inner
def pade_logistic(logit):
    """``loops.vector_logistic`` on a scalar. With no call of exp, a loop over it can vectorize."""
    x = min(max(logit, -300.0), 300.0)
    k = np.rint(x * (1 / math.log(2.0)))
    r = x - k * math.log(2.0)
    square = r * r
    even = (665280.0 + 75600.0 * square) + (840.0 + square) * (square * square)
    odd = r * ((332640.0 + 10080.0 * square) + 42.0 * (square * square))
    bits = np.float64(k + (2.0**52 + 1023)).view(np.int64) << 52
    numerator = np.int64(bits).view(np.float64) * (even + odd)
    return numerator / (numerator + (even - odd))


def over_columns(function, step):
    """A kernel that applies ``function`` to P columns, going round those that it is given."""

    @compiled
    def run(columns, vector, out):
        j = 0
        for _ in range(P):
            step(function, columns, j, vector, out)
            j = j + 1 if j + 1 < len(columns) else 0

    return run


@inner
def dot_step(dot, columns, j, vector, out):
    out[j] += dot(columns[j], vector)


@inner
def add_step(add_scaled, columns, j, vector, out):
    add_scaled(vector, 1e-3, columns[j])


@inner
def update_step(update_and_dot, columns, j, vector, out):
    out[j] += update_and_dot(vector, 1e-3, columns[j - 1], columns[j])


def over_rows(function, is_dot):
    """A kernel that calls ``dot_rows`` or ``add_rows`` until it has used P columns."""

    @compiled
    def run(columns, vector, out):
        rows, scales = np.arange(len(columns)), np.full(len(columns), 1e-3)
        for _ in range(P // len(columns)):
            if is_dot:
                function(columns, rows, vector, out)
            else:
                function(vector, scales, columns, rows)

    return run


def elementwise(logistic):
    @compiled
    def run(logits, out):
        for i in range(len(logits)):
            out[i] = logistic(logits[i])

    return run


@compiled
def vector_logistics(logits, out):
    for i in range(0, len(logits), WIDTH):
        store(out, i, loops.vector_logistic(load(logits, i)))


@compiled
def direct_sweep(columns, order, overlaps, centre, update, lanes, running):
    """The Gaussian sweep, with one pass over each lane's residual for each coordinate."""
    phi, mu, logits, residual = lanes
    n, steps, previous = columns.shape[1], np.zeros(len(phi)), columns[order[0]]
    for at in range(len(order)):
        column = columns[order[at]]
        for lane in running:
            old = phi[lane, at] * mu[lane, at]
            z = plain_update_and_dot(residual[lane], steps[lane], previous, column) + n * old
            shift = update.pull[lane] * centre[at]
            mu[lane, at] = mean = update.gain[lane] * z + shift
            logit = update.offset[lane] + update.curvature[lane] * (mean**2 - shift * centre[at])
            logits[lane, at], phi[lane, at] = logit, loops.logistic(logit)
            steps[lane] = phi[lane, at] * mean - old
        previous = column
    for lane in running:
        plain_add_scaled(residual[lane], -steps[lane], previous)


@inner
def advance_residual(columns, previous, current, residual, steps, products):
    a, b = columns[previous[0]], columns[previous[1]]
    c, d = columns[previous[2]], columns[previous[3]]
    e, f, g, h = columns[current[0]], columns[current[1]], columns[current[2]], columns[current[3]]
    by_a, by_b, by_c, by_d = steps[0], steps[1], steps[2], steps[3]
    dot_e = dot_f = dot_g = dot_h = 0.0
    for i in range(len(residual)):
        residual[i] = value = residual[i] - by_a * a[i] - by_b * b[i] - by_c * c[i] - by_d * d[i]
        dot_e += value * e[i]
        dot_f += value * f[i]
        dot_g += value * g[i]
        dot_h += value * h[i]
    products[0], products[1], products[2], products[3] = dot_e, dot_f, dot_g, dot_h


def blocked_sweep(logistic):
    """vbsim's own sweep, four coordinates a pass, in plain loops. It needs all lanes running."""

    @inner
    def sweep(columns, order, overlaps, centre, update, lanes, steps, products):
        phi, mu, logits, residual = lanes
        (p, n), previous = columns.shape, order[:BLOCK]
        for first in range(0, p + BLOCK, BLOCK):
            current = order[min(first, p - BLOCK) :]
            for k in range(len(phi)):
                advance_residual(columns, previous, current, residual[k], steps[k], products[k])
            previous = current
            for b in range(min(BLOCK, p - first)):
                at = np.uint64(first + b)
                for k in range(len(phi)):
                    old = phi[k, at] * mu[k, at]
                    z = products[k, b] + n * old
                    for earlier in range(b):
                        z -= overlaps[at, earlier] * steps[k, earlier]
                    shift = update.pull[k] * centre[at]
                    mu[k, at] = mean = update.gain[k] * z + shift
                    logit = update.offset[k] + update.curvature[k] * (mean**2 - shift * centre[at])
                    logits[k, at], phi[k, at] = logit, logistic(logit)
                    steps[k, b] = phi[k, at] * mean - old

    @compiled
    def run(columns, order, overlaps, centre, update, lanes, running):
        steps, products = np.zeros((len(running), BLOCK)), np.zeros((len(running), BLOCK))
        sweep(columns, order, overlaps, centre, update, lanes, steps, products)

    return run


def compare(name, ours, plain, inputs):
    """A row of the table. ``inputs`` makes fresh arguments, and the arrays that hold the result.

    The versions take turns, so that a busy spell of the machine slows them alike.
    """
    versions, results = [ours, *plain.values()], []
    for version in versions:
        arguments, outputs = inputs()
        version(*arguments)
        results.append(np.concatenate([output.ravel() for output in outputs]))
        assert_allclose(results[-1], results[0], rtol=1e-8, atol=1e-8, err_msg=name)
    times = [[seconds(version, *inputs()[0]) for version in versions] for _ in range(ROUNDS)]
    return row(name, list(plain), np.min(times, axis=0))


def row(name, plain_names, times):
    """``times`` has vbsim's first."""
    best = int(np.argmin(times[1:]))
    ours, plain = 1e6 * times[0], 1e6 * times[1 + best]
    return [name, f"{ours:.1f}", f"{plain:.1f}", plain_names[best], f"{plain / ours:.2f}"]


def operations(columns, y):
    kernels = {
        name: (over_columns(getattr(loops, name), step), over_columns(plain, step))
        for name, plain, step in [
            ("dot", plain_dot, dot_step),
            ("add_scaled", plain_add_scaled, add_step),
            ("update_and_dot", plain_update_and_dot, update_step),
        ]
    }
    kernels["dot_rows"] = over_rows(loops.dot_rows, True), over_rows(plain_dot_rows, True)
    kernels["add_rows"] = over_rows(loops.add_rows, False), over_rows(plain_add_rows, False)
    for name, (ours, plain) in kernels.items():
        for count in (IN_CACHE, P):

            def inputs(count=count):
                outputs = loops.aligned_copy(y), np.zeros(P)
                return (columns[:count], *outputs), outputs

            yield compare(f"{name}, {count:,} columns", ours, {"loop": plain}, inputs)

    def logits():
        out = loops.aligned_zeros((10 * P,))
        return (np.linspace(-20, 20, 10 * P), out), [out]

    plain = {"exp": elementwise(loops.logistic), "Padé": elementwise(pade_logistic)}
    yield compare(f"logistic, {10 * P:,} values", vector_logistics, plain, logits)


def lasso_gradients(columns, rng):
    """The products in single precision, against BLAS in single precision."""
    residuals, gradients = rng.standard_normal((PATHS, N)), Gradients(columns, PATHS)
    singles, out = np.ascontiguousarray(columns.T, dtype=np.float32), np.empty((PATHS, P))

    def blas(residuals):
        unit = np.abs(residuals).max()
        products = (residuals / unit).astype(np.float32) @ singles
        return np.multiply(products, 1.001 * unit, out=out, dtype=float)

    assert_allclose(blas(residuals), gradients.for_screening(residuals), atol=1e-3)
    times = [
        [seconds(each, residuals) for each in (gradients.for_screening, blas)]
        for _ in range(ROUNDS)
    ]
    return row(f"lasso gradients, {PATHS} paths", ["BLAS"], np.min(times, axis=0))


def sweeps(columns, y, start):
    problem = Problem(columns, y, start, 1.0, prioritized_order(columns, y, start))
    prior = EmpiricalPrior(c=1.0, a=0.05, alpha=0.99, gamma=0.005, a0=0.01, b0=4.0)
    fixed = columns, problem.order, problem.overlaps, start[problem.order]
    plain = {
        "direct": direct_sweep,
        "blocked, exp": blocked_sweep(loops.logistic),
        "blocked, Padé": blocked_sweep(pade_logistic),
    }
    for count, method in [(1, "VB-Gauss"), (10, "VB-Emp"), (20, "varbvs")]:
        update = empirical_update(prior, N, P, N, np.linspace(1.8, 0.2, count))

        def inputs(count=count, update=update):
            lanes = start_lanes(problem, count)
            return (*fixed, update, lanes, np.arange(count)), lanes

        yield compare(f"sweep, grid of {count} as in {method}", sweep_share, plain, inputs)


def main() -> None:
    rng = np.random.default_rng(0)
    columns, coef = standardize(rng.standard_normal((N, P))).columns, np.zeros(P)
    coef[:10] = np.linspace(1, 3, 10)
    y = coef @ columns + rng.standard_normal(N)
    y -= y.mean()
    print(f"{hardware()}. n = {N} and p = {P:,}; the least of {ROUNDS} times.")
    rows = [*operations(columns, y), lasso_gradients(columns, rng), *sweeps(columns, y, 0.8 * coef)]
    show(rows, ["operation", "simd.py, µs", "plain, µs", "quickest plain", "plain / simd.py"])


if __name__ == "__main__":
    main()
