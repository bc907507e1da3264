"""Makes the n-th operation that changes a file fail, on a disk or in the stand-in bucket."""

import contextlib
import os
import sys

_CHANGES = ("os.rename", "os.remove", "os.rmdir", "os.mkdir")
_active = []


class Killed(BaseException):
    """After this, as after SIGKILL, the program changes no file any more."""


class Fault:
    def __init__(self, number, kind):
        self.left, self.kind, self.struck = number, kind, False

    def meet(self):
        self.left -= 1
        if self.left == -1 or (self.struck and self.kind is Killed):
            self.struck = True
            raise self.kind("made to fail")


def _watch(event, arguments):
    if not _active:
        return
    writes = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if writes or event in _CHANGES:
        _active[0].meet()


sys.addaudithook(_watch)


@contextlib.contextmanager
def failing(number, kind):
    """Swallows whatever error the fault causes. `struck` tells whether there were enough steps."""
    _active.append(fault := Fault(number, kind))
    try:
        yield fault
    except BaseException:
        if not fault.struck:
            raise
    finally:
        _active.clear()
