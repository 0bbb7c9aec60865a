"""Messages between two processes of one run, over a pair of pipes. Neither sending nor receiving ever waits."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, Any

Message = tuple[str, Any]


class Channel:
    """`closed()` is called, from another thread, once the other side has gone."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], closed: Callable[[], None]) -> None:
        self._inbox: SimpleQueue[Message] = SimpleQueue()
        self._outbox: SimpleQueue[bytes] = SimpleQueue()
        self._threads = [
            threading.Thread(target=self._read, args=(incoming, closed), daemon=True),
            threading.Thread(target=self._write, args=(outgoing,), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def send(self, kind: str, content: Any = None) -> None:
        self._outbox.put(pickle.dumps((kind, content)))

    def received(self) -> Iterator[Message]:
        while not self._inbox.empty():
            yield self._inbox.get()

    def wait(self) -> Message:
        return self._inbox.get()

    def close(self) -> None:
        """Call this once the other process has ended. What it sent until then can still be received."""
        self._outbox.put(b"")
        for thread in self._threads:
            thread.join()

    def _read(self, pipe: IO[bytes], closed: Callable[[], None]) -> None:
        with suppress(Exception), pipe:  # After a message that cannot be read, the other side counts as gone.
            while True:
                self._inbox.put(pickle.load(pipe))
        closed()

    def _write(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while message := self._outbox.get():
                pipe.write(message)
                pipe.flush()
