import os

# Two test processes share the cores, and threads only slow the small arrays and networks here.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
