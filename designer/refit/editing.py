"""Bringing a spec's text up to date. A value that is still what `fit` proposed follows the new proposal.

Any other is the user's, and stays. So do the user's comments, and the lines that they have deleted.
"""

import re
from collections.abc import Mapping
from typing import Any

import tomlkit

from designer.fit.spec_text import note_lines, toml_value

Proposal = Mapping[str, Mapping[str, Any]]  # by the name of a channel, or of a change

_NOTES = re.compile(r"\A(# Written by .*\n)(?:# - .*\n(?:#   .*\n)*)*")
# Editing one key of a group keeps them all.
_TOGETHER = (("wander", "smallest", "allowed"), ("major",), ("frozen_after",))


def edited(
    text: str,
    watches: tuple[Proposal, Proposal],
    remarks: tuple[Mapping[str, str], Mapping[str, str]],
    changes: tuple[Proposal, Proposal],
    arrays: Mapping[str, str],
    notes: list[str],
) -> str:
    """Each pair is what was proposed before, and what is now. `arrays` are the keys of `[filter]`."""
    document: Any = tomlkit.parse(text.replace("\r\n", "\n"))
    for name, line in document.get("watch", {}).items():
        old, new = (each.get(name, {}) for each in watches)
        for keys in _TOGETHER:
            if all(line.get(key) == old.get(key) for key in keys):
                _set(line, {key: new.get(key) for key in keys})
        if name in remarks[0] and line.trivia.comment == f"# {remarks[0][name]}":
            line.trivia.comment = f"# {remarks[1][name]}"
    tables = {table.get("name"): table for table in document.get("change", [])}
    for key, value in arrays.items():
        document["filter"][key] = value
    added = []
    for name, new in changes[1].items():
        if name not in tables:
            added += ["", "[[change]]", *(f"{key} = {toml_value(value)}" for key, value in new.items())]
        elif name not in changes[0] or tables[name].unwrap() == changes[0][name]:
            _set(tables[name], dict.fromkeys(tables[name]) | dict(new))
    text = tomlkit.dumps(document).rstrip("\n") + "".join(f"\n{line}" for line in added) + "\n"
    return _NOTES.sub(lambda found: found[1] + "".join(f"{line}\n" for line in note_lines(notes)), text)


def _set(table: Any, values: Mapping[str, Any]) -> None:
    """None removes a key."""
    for key, value in values.items():
        if value is not None:
            table[key] = tomlkit.value(toml_value(value))
        elif key in table:
            del table[key]
