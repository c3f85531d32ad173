"""The pydantic field types that the models share, and the conversion of pydantic's errors to InvalidInput."""

import types
import typing
import unicodedata
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from agcs_planner import limits
from agcs_planner.errors import InvalidInput, Location, unknown


class Section(BaseModel):
    """An immutable part of a file. An unknown field is an error. A field that is left empty counts as not set."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty_fields(cls, data: Any) -> Any:
        if isinstance(data, dict) and any(value is None for value in data.values()):
            return {name: value for name, value in data.items() if value is not None or name not in cls.model_fields}
        return {} if data is None else data


def clean_text(text: str) -> str:
    """Normalize the text, so that texts which look the same are equal.

    The result is in Unicode NFC. It has single spaces between words, and no spaces at its ends.
    """
    return " ".join(unicodedata.normalize("NFC", text).split())


def clean_name(name: str) -> str:
    """Return the normalized name. Raises ValueError if it is empty or too long, or has a control character."""
    name = clean_text(name)
    if not name or len(name) > 200 or any(unicodedata.category(character) == "Cc" for character in name):
        raise ValueError("a name must have 1 to 200 printable characters")
    return name


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


def _allow_open_end(window: Any) -> Any:
    """Replace an infinite or null end of a window with `limits.SECONDS`, which means that it never closes."""
    if isinstance(window, list | tuple) and len(window) == 2:
        is_open_ended = str(window[1]).lower().lstrip("+.") in ("inf", "infinity", "null", "~", "none")
        return (window[0], limits.SECONDS) if is_open_ended else window
    return window


def _check_not_empty(window: tuple[float, float]) -> tuple[float, float]:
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
Window = Annotated[tuple[Seconds, Seconds], BeforeValidator(_allow_open_end), AfterValidator(_check_not_empty)]

ModelT = TypeVar("ModelT", bound=BaseModel)
_AXES = {"x", "y", "z"}
_POINT_IS_A_LIST = "a point is a list of coordinates in square brackets"
_MESSAGES = {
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


def validate_model(model: type[ModelT], data: Any, **context: Any) -> ModelT:
    """Build `model` from plain data. Raises InvalidInput for one of the validation errors.

    An unknown field is reported first, because a misspelt field often causes the other errors.
    """
    try:
        return model.model_validate(data, context=context)
    except ValidationError as validation_error:
        first_error = min(
            validation_error.errors(include_url=False), key=lambda error: error["type"] != "extra_forbidden"
        )
    location = tuple(part for part in first_error["loc"] if part != "[key]")
    if first_error["type"] == "extra_forbidden":
        fields = _fields_at(model, location[:-1])
        if location[-1] in _AXES and "point" in fields:
            is_start_or_goal = location[:-1] in (("start",), ("goal",))
            example = f"{location[0]}: [x, y]" if is_start_or_goal else "{point: [x, y]}"
            raise InvalidInput(f"{_POINT_IS_A_LIST}; write {example}", location[:-1])
        raise InvalidInput(unknown("field", str(location[-1]), fields), location)
    if (
        first_error["type"] == "tuple_type"
        and isinstance(first_error["input"], dict)
        and first_error["input"].keys() & _AXES
    ):
        raise InvalidInput(f"{_POINT_IS_A_LIST}; write [x, y]", location)
    message = _MESSAGES.get(first_error["type"]) or first_error["msg"].removeprefix("Value error, ").replace(
        "Input should", "must"
    )
    if first_error["type"] in ("too_long", "too_short"):
        limit_phrase = "most {max_length}" if first_error["type"] == "too_long" else "least {min_length}"
        message = f"takes at {limit_phrase.format(**first_error['ctx'])} entries"
    if isinstance(first_error["input"], str | float | int) and first_error["type"] != "value_error":
        if str(first_error["input"]).lower().lstrip("+-.") in ("nan", "inf"):
            message = _MESSAGES["finite_number"]
        message += f" (found '{str(first_error['input'])[:60]}')"
    raise InvalidInput(message, location)


def _fields_at(annotation: Any, location: Location) -> list[str]:
    """Return the field names of the model that is nested at `location` inside the type `annotation`."""
    for part in location:
        annotation = _unwrap_type(annotation)
        if typing.get_origin(annotation) in (dict, tuple):
            annotation = typing.get_args(annotation)[typing.get_origin(annotation) is dict]
        else:
            annotation = annotation.model_fields[part].annotation
    return list(_unwrap_type(annotation).model_fields)


def _unwrap_type(annotation: Any) -> Any:
    """Strip `Annotated` from a type, and take the first member of a union."""
    while typing.get_origin(annotation) in (Annotated, typing.Union, types.UnionType):
        annotation = typing.get_args(annotation)[0]
    return annotation
