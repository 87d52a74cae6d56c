"""Tables of a spec as pydantic models, with errors that name the place, the value and the remedy.

pydantic finds the mistakes, but speaks of types and inputs. Each is worded again here in terms of the file.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from edge_runtime.artifact.validation import MAX_TEXT
from edge_runtime.errors import CusumError, printable, suggest
from edge_runtime.times import parse_duration

_MOST_SHOWN = 5

Name = Annotated[str, Field(strict=True, min_length=1, max_length=MAX_TEXT)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Duration = Annotated[float, BeforeValidator(parse_duration)]  # written as text, held as seconds


class Table(BaseModel):
    """A table that refuses unknown keys. A field's `description` is the example for a missing key."""

    model_config = ConfigDict(extra="forbid", frozen=True)


T = TypeVar("T", bound=BaseModel)


def validate(model: type[T], table: object, place: str = "") -> T:
    """The table as a model, or a CusumError. `place` is the table's own key, such as "normal.mean"."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise reworded(error, model, place) from None


def reworded(error: ValidationError, model: type[BaseModel], place: str = "") -> CusumError:
    """pydantic's `error` about `model` as a CusumError. `place` is the table's own key.

    A misspelt key also makes the right one missing, so unknown keys are reported alone.
    """
    found = error.errors()
    found = [each for each in found if each["type"] == "extra_forbidden"] or found
    lines = [_sentence(each, model, place) for each in found[:_MOST_SHOWN]]
    more = [f"There are {len(found) - _MOST_SHOWN} more mistakes."] if len(found) > _MOST_SHOWN else []
    return CusumError("\n".join(lines + more))


def shown(value: object) -> str:
    """A user's value, briefly, and safe to print.

    >>> shown("flow"), shown(True), shown([1, 2])
    ('"flow"', 'true', '[1, 2]')
    """
    text = f'"{value}"' if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else None
    text = printable(text or " ".join(repr(value).split()))
    return text if len(text) <= 60 else text[:57] + "…"


def _sentence(error: Mapping[str, Any], model: type[BaseModel], place: str) -> str:
    path, kind = error["loc"], error["type"]
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{printable(step[:60])}" for step in path)
    key = (place + "".join(steps)).lstrip(".")
    fields = _fields(model, path[:-1])
    example = fields[path[-1]].description if path and path[-1] in fields else None
    as_in = f", as in {example}" if example else ""
    if kind == "extra_forbidden":
        return f"{key} is not a known key. {_nearest(str(path[-1]), fields, model)}"
    if kind == "missing":
        return f"{key} is missing. Add it{as_in}."
    if kind == "value_error":
        return f"{key}: {error['ctx']['error']}".removeprefix(": ")
    wanted = error["msg"].replace("Input should", "It should").replace("'", '"')
    if kind == "model_type":
        wanted = "It should be a table"
    return f"{key or 'The spec'} cannot be {shown(error['input'])}. {wanted}{as_in}."


def _nearest(key: str, fields: Mapping[str, Any], model: type[BaseModel]) -> str:
    if key in model.model_fields:
        return "Move it to the top of the file, above the first [table]."
    homes = [name for name in model.model_fields if key in _fields(model, (name,))]
    return f"Move it under [{homes[0]}]." if homes else suggest(key, fields)


def _fields(model: type[BaseModel], path: tuple[Any, ...]) -> Mapping[str, Any]:
    """The keys of the table at `path`."""
    fields, steps = model.model_fields, iter(path)
    for step in steps:
        if isinstance(step, str):
            annotation = fields[step].annotation if step in fields else None
            if get_origin(annotation) is dict:
                next(steps, None)  # a name of the user's own, such as a channel's
            inner = _model_in(annotation)
            fields = inner.model_fields if inner else {}
    return fields


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
