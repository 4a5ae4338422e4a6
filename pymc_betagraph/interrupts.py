"""Make Ctrl-C stop the work, whichever library is running at that moment."""

from __future__ import annotations

import _thread
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Seconds until an interrupt that was lost is sent again.
_AGAIN = 0.05


class _Stop(BaseException):
    """PyMC takes a KeyboardInterrupt to mean "return what you have", so this stands in for it."""


@contextmanager
def interruptible() -> Iterator[None]:
    """After Ctrl-C, leave this context by KeyboardInterrupt and in no other way.

    A program's own handler of the signal stays in charge.
    """
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    owner, report, pressed = os.getpid(), sys.unraisablehook, False
    timers: list[threading.Timer] = []

    def stop(*_: Any) -> None:
        nonlocal pressed
        pressed = True
        raise _Stop if os.getpid() == owner else KeyboardInterrupt  # a forked chain inherits this

    def resend(lost: Any) -> None:
        # Python drops what is raised in a destructor or a callback, and Numba's compiler has many.
        if isinstance(lost.exc_value, _Stop):
            timers.append(threading.Timer(_AGAIN, _thread.interrupt_main))
            timers[-1].start()
        elif not pressed:
            report(lost)

    signal.signal(signal.SIGINT, stop)
    sys.unraisablehook = resend
    try:
        yield
    except BaseException:  # also what a library has made of it, such as an ImportError
        if not pressed:
            raise
    finally:
        for timer in timers:
            timer.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
    if pressed:
        raise KeyboardInterrupt
