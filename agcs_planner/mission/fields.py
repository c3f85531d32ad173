"""The field types that the models share, and the translation of pydantic's errors into ours."""

import types
import typing
import unicodedata
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, Location, unknown


class Section(BaseModel):
    """An immutable part of a file, which refuses unknown fields. A field left empty is not set."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if isinstance(data, dict) and any(value is None for value in data.values()):
            return {name: value for name, value in data.items() if value is not None or name not in cls.model_fields}
        return {} if data is None else data


def clean_text(text: str) -> str:
    """One spelling for texts that look the same: composed accents, single blanks, none at the ends."""
    return " ".join(unicodedata.normalize("NFC", text).split())


def clean_name(name: str) -> str:
    name = clean_text(name)
    if not name or len(name) > 200 or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise ValueError("a name is 1 to 200 printable characters")
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _open_ended(window: Any) -> Any:
    if isinstance(window, list | tuple) and len(window) == 2:
        endless = str(window[1]).lower().lstrip("+.") in ("inf", "infinity", "null", "~", "none")
        return (window[0], limits.SECONDS) if endless else window
    return window


def _not_empty(window: tuple[float, float]) -> tuple[float, float]:
    if window[0] > window[1]:
        raise ValueError(f"the window is empty: it opens at {window[0]:g} s and closes at {window[1]:g} s")
    return window


Number = Annotated[float, Field(allow_inf_nan=False, ge=-limits.COORDINATE, le=limits.COORDINATE)]
Amount = Annotated[float, Field(allow_inf_nan=False, ge=0, le=limits.COORDINATE)]
Seconds = Annotated[float, Field(allow_inf_nan=False, ge=0, le=limits.SECONDS)]
Rate = Annotated[Amount, Field(ge=1e-6)]
Vector = Annotated[tuple[Number, ...], Field(min_length=1, max_length=limits.DIMENSION)]
Name = Annotated[str, AfterValidator(clean_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list)]
Window = Annotated[tuple[Seconds, Seconds], BeforeValidator(_open_ended), AfterValidator(_not_empty)]

ModelT = TypeVar("ModelT", bound=BaseModel)
_AXES = {"x", "y", "z"}
_POINT_IS_A_LIST = "a point is a list of coordinates in square brackets"
_WORDING = {
    "missing": "this is required",
    "finite_number": "must be a finite number, not NaN or infinity",
    "tuple_type": "must be a list in square brackets",
    "model_type": "must be a mapping of fields",
    "dict_type": "must be a mapping of names",
    "string_type": "must be text",
    "float_parsing": "must be a number",
    "float_type": "must be a number",
    "int_parsing": "must be a whole number",
    "bool_parsing": "must be true or false",
}


def validated(model: type[ModelT], data: Any, **context: Any) -> ModelT:
    """Build `model` from plain data, or raise InvalidInput for the fault that best explains the others."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as faults:
        fault = min(faults.errors(include_url=False), key=lambda error: error["type"] != "extra_forbidden")
    location = tuple(part for part in fault["loc"] if part != "[key]")
    if fault["type"] == "extra_forbidden":
        fields = _fields_at(model, location[:-1])
        if location[-1] in _AXES and "point" in fields:
            is_an_end = location[:-1] in (("start",), ("goal",))
            example = f"{location[0]}: [x, y]" if is_an_end else "{point: [x, y]}"
            raise InvalidInput(f"{_POINT_IS_A_LIST}; write {example}", location[:-1])
        raise InvalidInput(unknown("field", str(location[-1]), fields), location)
    if fault["type"] == "tuple_type" and isinstance(fault["input"], dict) and fault["input"].keys() & _AXES:
        raise InvalidInput(f"{_POINT_IS_A_LIST}; write [x, y]", location)
    message = _WORDING.get(fault["type"]) or fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    if fault["type"] in ("too_long", "too_short"):
        bound = "most {max_length}" if fault["type"] == "too_long" else "least {min_length}"
        message = f"takes at {bound.format(**fault['ctx'])} entries"
    if isinstance(fault["input"], str | float | int) and fault["type"] != "value_error":
        if str(fault["input"]).lower().lstrip("+-.") in ("nan", "inf"):
            message = _WORDING["finite_number"]
        message += f" (found '{str(fault['input'])[:60]}')"
    raise InvalidInput(message, location)


def _fields_at(kind: Any, location: Location) -> list[str]:
    for part in location:
        kind = _bare(kind)
        if typing.get_origin(kind) in (dict, tuple):
            kind = typing.get_args(kind)[typing.get_origin(kind) is dict]
        else:
            kind = kind.model_fields[part].annotation
    return list(_bare(kind).model_fields)


def _bare(kind: Any) -> Any:
    while typing.get_origin(kind) in (Annotated, typing.Union, types.UnionType):
        kind = typing.get_args(kind)[0]
    return kind
