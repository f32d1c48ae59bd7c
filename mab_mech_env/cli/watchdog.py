"""Ctrl-C while Python cannot act on it, as inside a user's own compiled code.

The signal's number still reaches a pipe at once. A small process reads it, and ends this one unless Python follows.
"""

import contextlib
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from types import FrameType

_WATCHER = """
import os, select, signal, sys
heard = b""
while b"!" not in heard:
    if not select.select([0], [], [], 1.2 if signal.SIGINT in heard else None)[0]:
        print("interrupted inside compiled code; finished work is kept", file=sys.stderr, flush=True)
        os.kill(int(sys.argv[1]), signal.SIGTERM)
        break
    heard += os.read(0, 64) or b"!"
"""


@contextlib.contextmanager
def watched() -> Iterator[None]:
    """Only for a whole program: no library may end its host."""
    if os.name != "posix" or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    command = [sys.executable, "-I", "-S", "-c", _WATCHER, str(os.getpid())]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True) as watcher:
        assert watcher.stdin is not None
        pipe = watcher.stdin.fileno()

        def dismiss() -> None:
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            with contextlib.suppress(OSError):
                os.write(pipe, b"!")

        def interrupt(number: int, frame: FrameType | None) -> None:
            dismiss()
            raise KeyboardInterrupt

        os.set_blocking(pipe, False)
        signal.set_wakeup_fd(pipe, warn_on_full_buffer=False)
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            dismiss()
