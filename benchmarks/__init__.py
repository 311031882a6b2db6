"""Speed and memory, as ratios to a peer in the same run. See docs/explanation/performance.md."""

import os

# Before NumPy loads, here and in every child process.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
