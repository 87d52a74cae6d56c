"""Which of a table's columns, or of a long table's series, are the channels."""

from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from designer.progress import stage
from designer.recordings.names import find, require
from designer.recordings.options import Request
from designer.recordings.recording import Notes, quote, quote_all
from edge_runtime.arrays import Array
from edge_runtime.errors import CusumError, printable, suggest

Read = Callable[[int], Array | None]  # the numbers of the candidate in this place, or None if it is text


class Channel(NamedTuple):
    """A column or series that was picked, with its numbers."""

    name: str
    place: int  # among the candidates
    values: Array


def pick_channels(request: Request, names: list[str], read: Read, kind: str, notes: Notes) -> list[Channel]:
    """The channels that the `request` names, or else all that hold numbers.

    Args:
        request: What the caller needs.
        names: The candidates; "" for one that cannot be a channel.
        read: Gives a candidate's numbers.
        kind: "column" or "series", for messages.
        notes: Are told what was left out, or taken under another name.
    """
    wanted = request.channels
    if wanted is None:
        channels = _all_channels(request.ignore, names, read, kind, notes)
    else:
        channels = _named_channels(wanted, names, read, kind, notes)
    picked = []
    with stage("Reading numbers", len(names if wanted is None else wanted)) as advance:
        for channel in channels:
            picked.append(channel)
            advance(1)
    if not picked:
        raise CusumError(
            f"no {kind} of numbers is left among {quote_all(filter(None, names)) or 'those with names'}. "
            "Check --ignore, --separator and --decimal."
        )
    return picked


def _named_channels(
    wanted: Sequence[str], names: list[str], read: Read, kind: str, notes: Notes
) -> Iterator[Channel]:
    """The channels that an artifact needs."""
    places = _places(names)
    found = [name if name in places else _match(name, wanted, names, kind) for name in wanted]
    for channel, name in zip(wanted, found, strict=True):
        if name != channel:
            notes.say(f"The {kind} {quote(name)} is taken for the channel {quote(channel)}.")
        values = _read_once(name, places, read)
        if values is None:
            raise CusumError(
                f"the {kind} {quote(name)} holds mostly text, not numbers. Check --decimal and --separator."
            )
        yield Channel(channel, places[name][0], values)


def _match(channel: str, wanted: Sequence[str], names: list[str], kind: str) -> str:
    free = [name for name in names if name not in wanted]
    rivals = [name for name in free if name.endswith(f".{channel}")]
    if len(rivals) > 1 and kind != "column":
        raise CusumError(
            f"the channel {quote(channel)} could be {quote_all(rivals, 4)}. "
            "Pick one with --where COLUMN=VALUE."
        )
    if found := find(channel, free):
        return found
    known = list(filter(None, names))
    hint = printable(suggest(channel, known)).replace("Choose from", "The file has", 1) if known else ""
    raise CusumError(
        f"there is no {kind} {quote(channel)}, which is a channel that is needed. {hint} "
        "Export that channel too, or give it the same name in the file and in the spec."
    )


def _all_channels(
    ignore: Sequence[str], names: list[str], read: Read, kind: str, notes: Notes
) -> Iterator[Channel]:
    """Everything that holds numbers."""
    ignored = {_ignored(name, ignore, names, kind, notes) for name in ignore}
    places = _places(names)
    left_out: dict[str, list[str]] = {"as text": [], "as empty": []}
    for name in dict.fromkeys(name for name in names if name and name not in ignored):
        values = _read_once(name, places, read)
        if values is None or np.isnan(values).all():
            left_out["as text" if values is None else "as empty"].append(name)
        else:
            yield Channel(name, places[name][0], values)
    for reason, unused in left_out.items():
        if unused:
            notes.say(f"Left out {reason}: {quote_all(unused)}.")


def _ignored(name: str, ignore: Sequence[str], names: list[str], kind: str, notes: Notes) -> str | None:
    """Of several recordings only some may have the column, so only a likely misspelling is an error."""
    if found := find(name, names):
        return found
    others = [other for other in names if other not in ignore]
    if get_close_matches(name.casefold(), map(str.casefold, others), cutoff=0.81):
        return require(name, others, "--ignore", kind)
    notes.warn(f"there is no {kind} {quote(name)} to --ignore.")
    return None


def _places(names: list[str]) -> dict[str, list[int]]:
    places: dict[str, list[int]] = {}
    for place, name in enumerate(names):
        places.setdefault(name, []).append(place)
    return places


def _read_once(name: str, places: dict[str, list[int]], read: Read) -> Array | None:
    """A name may repeat over columns of text, such as units, since those are no channels."""
    numbers = [values for place in places[name] if (values := read(place)) is not None]
    if len(numbers) > 1 and not all(np.isnan(values).all() for values in numbers):
        raise CusumError(f"{len(numbers)} columns are called {quote(name)}. Rename all but one of them.")
    return numbers[0] if numbers else None
