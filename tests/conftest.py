import os
import signal

import pytest

# Two test processes share the cores, and threads only slow the small arrays and networks here.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Frozen tests cannot be edited, so those that check the whole paper are marked here."""
    for item in items:
        if "reproduced" in item.fixturenames:
            item.add_marker(pytest.mark.slow)
