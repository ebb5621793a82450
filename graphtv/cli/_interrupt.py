"""Stopping the program promptly, even while it is in a long call that Python cannot interrupt."""

import os
import signal
import socket
import sys
import threading
import time

from graphtv._base import remove, unfinished

_GRACE_SECONDS = 0.3  # for the main thread to unwind by itself
_SHOW_CURSOR = b"\x1b[?25h\n"


def guard_against_slow_exit() -> None:
    """After Ctrl-C or SIGTERM, remove what is half written and exit, if that has not happened."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    # Python writes each signal's number there at once, long before it runs the handler.
    signal.set_wakeup_fd(sender.detach())
    threading.Thread(target=_exit_on_signal, args=(receiver,), daemon=True).start()


def _exit_on_signal(receiver: socket.socket) -> None:
    while (number := receiver.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(_GRACE_SECONDS)
    try:
        for path in unfinished.copy():
            remove(path)
        if os.isatty(2):
            os.write(2, _SHOW_CURSOR)
    finally:
        os._exit(128 + number)
