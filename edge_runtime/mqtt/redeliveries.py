"""Knowing a message that comes again only because its acknowledgement was lost in a kill or an outage."""

from array import array
from zlib import crc32

_MOST = 16_384  # well under the 65,535 packet ids, so that no id is remembered twice


class Redeliveries:
    """Keeps a mark of each QoS 1 message until the broker is known to have its acknowledgement."""

    def __init__(self) -> None:
        self.count = 0  # marks made so far
        self._recent = array("I")
        self._earlier: dict[int, None] = {}  # from before this connection, oldest first

    def is_known(self, packet_id: int, payload: bytes, flagged: bool) -> bool:
        """Note a message. `flagged` is the broker's word that it has tried to send it before."""
        mark = crc32(payload, packet_id)
        self.count += 1
        self._recent.append(mark)
        if len(self._recent) >= 2 * _MOST:
            del self._recent[:_MOST]
        if not self._earlier:
            return False
        if not flagged:  # a broker resends before it sends anything new
            self._earlier.clear()
        return self._earlier.pop(mark, False) is None

    def confirm(self, count: int) -> None:
        """The broker has answered something that was sent after the first `count` acknowledgements."""
        del self._recent[: max(len(self._recent) - (self.count - count), 0)]

    def marks(self) -> list[int]:
        """Of the messages that may come again, for `expect` after a restart."""
        return [*self._recent, *self._earlier][-_MOST:]

    def expect(self, marks: list[int]) -> None:
        """A new connection begins, on which these may come again."""
        self._earlier, self._recent = dict.fromkeys(marks), array("I")
