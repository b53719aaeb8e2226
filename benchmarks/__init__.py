"""The measurements behind the manual. `python -m benchmarks` lists them."""

import os

# Each process keeps to one core, so that times compare and workers do not crowd each other.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
