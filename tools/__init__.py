"""For maintainers: benchmarks and long qualification runs. Not installed."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # one process a core does better
