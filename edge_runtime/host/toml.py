"""Reading the TOML of a spec or a config, and saying what to do about a line that is not TOML.

The parser's own messages ("Invalid statement") name no cause, so the line is searched for the usual ones.
"""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from edge_runtime.errors import CusumError, printable
from edge_runtime.host.text import MAX_BYTES, is_garbled, read_text

MAX_DEPTH = 24  # of tables and lists within each other
MAX_KEY_DOTS = 200_000  # in all keys of three or more parts; the parser spends about 1 kB on each

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]++|\\.|"(?!""))*+"*+|"(?:[^"\\\n]++|\\.)*+"?|'''
    r"""'''(?:[^']++|'(?!''))*+'*+|'[^'\n]*+'?|#[^\n]*+""",
    re.DOTALL,
)
_DOTS = re.compile(r"\.(?:[\w \t-]*+\.)++")
_LOOKALIKE = re.compile("[\u00a0\u200b\u202f\u3000\u2212\u2018\u2019\u201c-\u201e]")
_BARE_NAME = re.compile(r"[=\[,]\s*([A-Za-z_]\w*(?:\.\w+)+)\s*(?:[,\]}]|$)|^\s*([A-Za-z_]\w*\.[\w.]+),?\s*$")
_HINTS = {
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in small letters.",
    r"[=\[,]\s*(?!true|false|inf|nan)[\d.]*+(?![eE][-+\d])[A-Za-z][^=]*$": (
        'Put text and durations in quotes, as in "30d".'
    ),
    r"^[^=]*[^\0-\x7f][^=]*=|^\s*[\w.-]+[ /:]+\w[^=]*=": "Put a name with spaces or signs in quotes.",
}


def read_toml(
    path: Path, notes: list[str], *, limit: int = MAX_BYTES, remedy: str = "", secret: bool = True
) -> dict[str, Any]:
    """The table in a TOML file. Raises CusumError if there is none.

    Args:
        path: The file.
        notes: Gets a sentence if the encoding had to be guessed.
        limit: The most bytes that the file may have.
        remedy: What to say about a larger one.
        secret: Whether a line may hold a password. If so, no message repeats any of it.
    """
    guesses: list[str] = []
    text = read_text(path, guesses, limit, remedy)
    if guesses:
        _check_code_page(text, path)
    notes += guesses
    _check_dots(text, path)
    try:
        table = tomllib.loads(text)
    except ValueError as error:
        raise CusumError(f"{path}: {_explain(text, str(error), secret)}") from None
    except RecursionError:
        raise _too_deep(path) from None
    if any(depth > MAX_DEPTH for depth, _ in nested(table)):
        raise _too_deep(path)
    return table


def nested(table: dict[str, Any]) -> Iterator[tuple[int, Any]]:
    """`table` and each table or list within it, with its depth, outermost first."""
    level: list[Any] = [table]
    depth = 1
    while level:
        yield from ((depth, outer) for outer in level)
        inner = (item for outer in level for item in (outer.values() if type(outer) is dict else outer))
        level, depth = [item for item in inner if type(item) in (dict, list)], depth + 1


def quote_advice(name: str) -> str:
    """The sentence for a `name` such as sensor.power, which TOML splits at the dot unless it is quoted."""
    return f'If {printable(name)} is one name, put it in quotes: "{printable(name)}".'


def _check_code_page(text: str, path: Path) -> None:
    """A garbled comment does no harm, but a garbled name would match no channel or topic."""
    code = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else found[0], text)
    if is_garbled(code):
        number = next(number for number, line in enumerate(code.split("\n"), 1) if is_garbled(line))
        raise CusumError(
            f"{path}: line {number} is not UTF-8, but in an encoding such as Shift-JIS, GBK or cp1251. "
            "Save the file as UTF-8."
        )


def _check_dots(text: str, path: Path) -> None:
    """The parser's time and memory grow with the square of a key's length, so this comes before it."""
    total = 0
    for key in _DOTS.finditer(_STRING_OR_COMMENT.sub("", text)):
        total += (dots := key[0].count("."))
        if dots >= MAX_DEPTH:
            raise _too_deep(path)
        if total > MAX_KEY_DOTS:
            raise CusumError(f"{path}: its keys have over {MAX_KEY_DOTS:,} dots. Is it the right file?")


def _too_deep(path: Path) -> CusumError:
    return CusumError(
        f"{path}: not valid TOML here: lists, tables or dotted keys are nested more than {MAX_DEPTH} deep. "
        "Flatten them, and put a name that has dots in quotes."
    )


def _explain(text: str, message: str, secret: bool) -> str:
    found = re.search(r"at line (\d+)", message)
    number = int(found[1]) if found else text.rstrip().count("\n") + 1
    line = text.split("\n")[number - 1].strip()[:500]
    if line.startswith(("```", "~~~")):
        return (
            f"line {number} is a Markdown fence ({line[:3]}), which was copied with the text. "
            "Remove the fences above and below it."
        )
    shown = "" if secret else f"The line is: {printable(line[:100])}\n"
    return f"not valid TOML: {printable(message[:200])}. {shown}{_hint(line, secret)}"


def _hint(line: str, secret: bool) -> str:
    code = _STRING_OR_COMMENT.sub('""', line).removesuffix('""' if "#" in line else "")
    if odd := _LOOKALIKE.search(code):
        return f"That line has a {unicodedata.name(odd[0]).lower()}. Type plain spaces, quotes and signs."
    if not code.startswith("[") and (bare := _BARE_NAME.search(code)):
        name = "sensor.power" if secret else bare[1] or bare[2]
        return f'Put a name with a dot in quotes, as in "{name}".'
    if "\\" in line:
        return "Write paths with / or between single quotes."
    return next((hint for pattern, hint in _HINTS.items() if re.search(pattern, code)), "Mend that line.")
