"""What remote viewers get: the bytes of the recording, a part at a time, when they ask.

The arena keeps nothing for a viewer and never waits for one, so a slow one costs it nothing.
"""

import math
import secrets
import time
from contextlib import suppress
from pathlib import Path

from ...protocol.messages import MAX_PART_BYTES, Part

WATCHED_SECONDS = 1.0


class Broadcast:
    """Serves the file at `path`, once there is one. Set `is_whole` when it has been closed."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self.is_whole = False
        self._run = secrets.token_hex(8)
        self._wanted_at = -math.inf

    @property
    def is_watched(self) -> bool:
        """Whether someone has lately asked for a part that was not the last."""
        return time.monotonic() - self._wanted_at < WATCHED_SECONDS

    def part(self, offset: int) -> Part:
        data = b""
        if self.path:
            with suppress(OSError), self.path.open("rb") as file:
                file.seek(offset)
                data = file.read(MAX_PART_BYTES)
        last = self.is_whole and len(data) < MAX_PART_BYTES
        if not last:
            self._wanted_at = time.monotonic()
        return Part(self._run, offset, data, last)
