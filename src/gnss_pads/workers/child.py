"""A child process that runs the functions sent to it. Batches, `evaluate` and `serve` all use it.

Messages are pickles behind their length, on its standard input and output. They pass only between
a process and its own child. `multiprocessing` would run the caller's script again in each child.
"""

from __future__ import annotations

import gc
import os
import pickle
import signal
import struct
import sys
import threading
import traceback
from importlib import import_module
from queue import SimpleQueue
from typing import IO

LENGTH = struct.Struct("<Q")


def command(preloaded_module: str) -> list[str]:
    code = f"from {__name__} import main; main({preloaded_module!r})"
    return [sys.executable, "-P", "-c", code]


def framed(content: bytes) -> bytes:
    return LENGTH.pack(len(content)) + content


def receive(stream: IO[bytes]) -> bytes:
    """Raise EOFError once the other side has ended."""
    if len(head := stream.read(LENGTH.size)) == LENGTH.size:
        (size,) = LENGTH.unpack(head)
        if len(content := stream.read(size)) == size:
            return content
    raise EOFError


def result_of(reply: bytes) -> object:
    """Return what the function returned in the child, or raise what it raised."""
    result, error = pickle.loads(reply)
    if error is not None:
        raise error
    return result


def main(preloaded_module: str) -> None:
    # These go to the whole process group, and the parent decides when the work ends.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # so that no print gets among the replies
    waiting: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        """End with the parent, even in the middle of a call."""
        try:
            while True:
                waiting.put(receive(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    import_module(preloaded_module)
    gc.freeze()
    while True:
        reply = _reply(waiting.get())
        try:
            sys.stdout.flush()
            replies.write(framed(reply))
            replies.flush()
        except OSError:
            os._exit(0)


def _reply(request: bytes) -> bytes:
    try:
        return pickle.dumps((pickle.loads(request)(), None))
    except Exception as error:
        error.add_note(trace := traceback.format_exc())
        try:
            pickle.loads(reply := pickle.dumps((None, error)))
        except Exception:  # such as a class that a notebook defined
            return pickle.dumps((None, RuntimeError(trace)))
        return reply
