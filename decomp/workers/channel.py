"""Frames of bytes between two processes. Threads do the waiting, so neither sending nor receiving ever blocks."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import IO

HEARTBEAT = b""
"""A frame that says only that its sender is alive."""
HEARTBEAT_SECONDS = 1.0


class Channel:
    """`get` and `put` move one frame, and may block or fail. The frame None says that its sender has ended.

    The event `news` is set whenever a frame has arrived, and when the other side has gone.
    """

    def __init__(
        self, get: Callable[[], bytes | None], put: Callable[[bytes | None], object], news: threading.Event
    ) -> None:
        self.gone, self._news = threading.Event(), news
        self.reason = "its connection was closed"
        """Why the other side has gone, once it has."""
        self._inbox: SimpleQueue[bytes] = SimpleQueue()
        self._outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(get,), daemon=True)
        self._writer = threading.Thread(target=self._write, args=(put,), daemon=True)
        self._reader.start()
        self._writer.start()

    def send(self, frame: bytes) -> None:
        self._outbox.put(frame)

    def received(self) -> Iterator[bytes]:
        while not self._inbox.empty():
            yield self._inbox.get()

    def hang_up(self) -> None:
        """Tell the other side to end, after what was sent so far."""
        self._outbox.put(None)

    def close(self, seconds: float) -> None:
        """Hang up, and allow so long for the last frames to leave."""
        self.hang_up()
        self._writer.join(seconds)

    def _read(self, get: Callable[[], bytes | None]) -> None:
        with suppress(Exception):  # However the connection fails, the other side counts as gone.
            while (frame := get()) is not None:
                self._inbox.put(frame)
                self._news.set()
        self.gone.set()
        self._news.set()

    def _write(self, put: Callable[[bytes | None], object]) -> None:
        with suppress(Exception):  # The reader finds out too, or else the silence shows it.
            while (frame := self._outbox.get()) is not None:
                put(frame)
            put(None)


class Pipes(Channel):
    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes], news: threading.Event) -> None:
        def put(frame: bytes | None) -> None:
            pickle.dump(frame, outgoing)
            outgoing.flush()

        super().__init__(partial(pickle.load, incoming), put, news)
