"""The base of every table in a run file, a plugin's options included."""

import ast
import datetime
import inspect
import json
import re
from collections.abc import Callable, Iterator, Mapping, Sized
from functools import cache
from itertools import pairwise
from types import UnionType
from typing import Annotated, Any, ClassVar, Literal, TypeVar, Union, cast, get_args, get_origin

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetPydanticSchema,
    PlainSerializer,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import core_schema

from riskengine.base.errors import InputError, suggestion
from riskengine.base.units import format_rate, format_years, parse_rate, parse_years

_BUILT_IN = ("riskengine.", "riskengine_models.", "riskengine_applications.", "riskengine_finance.")


def _parse_date(value: object) -> datetime.date:
    if isinstance(value, datetime.date):
        return datetime.date(value.year, value.month, value.day)
    try:
        return datetime.date.fromisoformat(str(value))
    except ValueError:
        raise InputError(f'{value!r} is not a date. Write it as "2023-08-31".') from None


Rate = Annotated[float, BeforeValidator(parse_rate), PlainSerializer(format_rate, when_used="json")]
Years = Annotated[float, BeforeValidator(parse_years), PlainSerializer(format_years, when_used="json")]
Date = Annotated[datetime.date, BeforeValidator(_parse_date)]


class _WordOr(GetPydanticSchema):
    kind: Any
    """The type of the values that are not words."""


def word_or(kind: Any, *words: str) -> GetPydanticSchema:
    """Annotation for an option that is one of `words` or a `kind`, with one error where a union gives two."""
    adapter = TypeAdapter(kind)

    def parse(value: object) -> object:
        if isinstance(value, str) and value.lower() in words:
            return value.lower()
        if isinstance(value, str) and value[:1].isalpha():
            raise InputError(f'unknown choice "{value}". {suggestion(value, words)}')
        return adapter.validate_python(value)

    def dump(value: object) -> object:
        return value if isinstance(value, str) else adapter.dump_python(value, mode="json", exclude_unset=True)

    serializer = core_schema.plain_serializer_function_ser_schema(dump, when_used="json")
    schema = _WordOr(lambda *_: core_schema.no_info_plain_validator_function(parse, serialization=serializer))
    schema.kind = kind
    return schema


class Options(BaseModel):
    """Fields are the keys that a user may set; the string under each field is its documentation."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    ignored_options: ClassVar[tuple[str, ...]] = ()
    """Inherited keys that can never change its result. They are refused or warned of, and not documented."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A default may be written as a user would write it: `level: Rate = "4%"`."""
        # Reading the built-in options' documentation would delay every start by 0.2 s, so `describe` does that.
        cls.model_config["use_attribute_docstrings"] = not cls.__module__.startswith(_BUILT_IN)
        for key in inspect.get_annotations(cls).keys() & vars(cls).keys():
            if isinstance(default := vars(cls)[key], str) and re.match(r"-?\d", default):
                setattr(cls, key, Field(default, validate_default=True))
        super().__init_subclass__(**keywords)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            for key, value in values.items():
                if key not in cls.model_fields:
                    raise InputError(f'unknown key "{key}". {suggestion(str(key), cls.model_fields)}')
                if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                    raise InputError(f'"{key}" is not a switch. Give it a value other than true or false.')
            return {key: _as_listed(value, cls.model_fields[key].annotation) for key, value in values.items()}
        return values


def _as_listed(value: object, annotation: Any) -> object:
    """The choice that a text spells, whatever its case: "Percent" is "percent", and "2" is 2."""
    for part in (annotation, *get_args(annotation)) if isinstance(value, str) else ():
        for choice in get_args(part) if get_origin(part) is Literal else ():
            if str(choice) == str(value).strip().lower():
                return choice
    return value


OptionsT = TypeVar("OptionsT", bound=Options)


def validate(kind: type[OptionsT], values: object, place: str = "", context: object = None) -> OptionsT:
    """Build `kind` from a user's values, or raise an error that names each key at fault."""
    try:
        return kind.model_validate(values, context=context)
    except ValidationError as error:
        raise InputError("\n".join(_explain(fault, place, kind) for fault in error.errors())) from None


_BOUNDS = {
    "less_than_equal": ("le", "above the limit of {}. Lower it."),
    "less_than": ("lt", "but it should be less than {}. Lower it."),
    "greater_than_equal": ("ge", "below the limit of {}. Raise it."),
    "greater_than": ("gt", "but it should be greater than {}. Raise it."),
}


_FORMATS: dict[Callable[..., float], Callable[[float], str]] = {parse_rate: format_rate, parse_years: format_years}


def _parser_at(annotation: Any, steps: tuple[int | str, ...]) -> Callable[..., float] | None:
    """The parser of `Rate` or `Years`, if that is the type at the end of an error's steps into `annotation`."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, BeforeValidator):
        return annotation.func if annotation.func in _FORMATS else None
    if isinstance(annotation, _WordOr):
        inner = [(annotation.kind, steps)]
    elif origin is Annotated:
        inner = [(part, steps) for part in parts]
    elif origin in (Union, UnionType):  # a union adds a step that names its member, unless the other is None
        inner = [(part, rest) for rest in (steps, steps[1:]) for part in parts]
    elif not steps:
        return None
    elif origin in (dict, Mapping):
        inner = [(parts[0], steps[2:]) if steps[1:2] == ("[key]",) else (parts[1], steps[1:])]
    elif parts:
        inner = [(parts[steps[0] if origin is tuple and ... not in parts else 0], steps[1:])]  # type: ignore[index]
    else:
        field = getattr(annotation, "model_fields", {}).get(steps[0])
        inner = [(part, steps[1:]) for part in (field.annotation, *field.metadata)] if field else []
    return next(filter(None, (_parser_at(*each) for each in inner)), None)


def _explain(fault: Mapping[str, Any], place: str, kind: type[Options]) -> str:
    key = ".".join(str(part) for part in (place, *fault["loc"]) if part not in ("", "[key]"))
    if fault["type"] == "value_error":
        message = str(fault["ctx"]["error"])
    elif fault["type"] == "missing":
        message = "this key is required. Add it."
    elif fault["type"] in ("model_type", "dict_type"):
        message = f"found {fault['input']!r}, but it should be a table of keys and values."
    elif fault["type"] == "too_long":
        count = f"{len(fault['input']):,}" if isinstance(fault["input"], Sized) else "more"
        message = f"found {count} entries, above the limit of {fault['ctx']['max_length']:,}. Keep fewer."
    elif fault["type"] in _BOUNDS and (parse := _parser_at(kind, fault["loc"])):
        (bound, wording), written = _BOUNDS[fault["type"]], _FORMATS[parse]
        found = parse(fault["input"]) if isinstance(fault["input"], str) else fault["input"]
        message = f"found {written(found)}, {wording.format(written(float(fault['ctx'][bound])))}"
    elif fault["type"] == "less_than_equal":
        message = f"found {fault['input']!r}, above the limit of {fault['ctx']['le']:,.10g}. Lower it."
    else:
        message = f"found {fault['input']!r}, but {fault['msg'].replace('Input', 'it', 1)}."
    return f"{key}: {message}" if key else message


def idle_warnings(options: Options, reasons: Mapping[str, str]) -> list[str]:
    """A warning for each key of `reasons` that the user set. A dotted key, of a table inside, counts as set."""
    return [
        f"`{key}` has no effect: {reason}. Remove it."
        for key, reason in reasons.items()
        if key in options.model_fields_set or "." in key
    ]


def _meaning(kind: type, key: str) -> str:
    """The string under the key, in the built-in class that declares it."""
    owner = next(each for each in kind.__mro__ if key in inspect.get_annotations(each))
    return _meanings(owner).get(key, "") if owner.__module__.startswith(_BUILT_IN) else ""


@cache
def _meanings(kind: type) -> dict[str, str]:
    statements = cast(ast.ClassDef, ast.parse(inspect.getsource(kind)).body[0]).body
    return {
        ast.unparse(field.target): str(text.value.value)
        for field, text in pairwise(statements)
        if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr) and isinstance(text.value, ast.Constant)
    }


def describe(kind: type[Options], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """Each key with its default and meaning, as `riskengine plugins NAME` and the reference docs show it."""
    written = {key: field.default for key, field in kind.model_fields.items() if isinstance(field.default, str)}
    defaults = kind.model_construct().model_dump(mode="json", warnings=False, exclude=set(written)) | written
    defaults = {key: value for key, value in defaults.items() if not isinstance(value, dict)}
    described = set()
    for key, field in kind.model_fields.items():
        if key in kind.ignored_options:
            continue
        default = (
            "required" if field.is_required() else "" if defaults.get(key) in (None, "") else json.dumps(defaults[key])
        )
        meaning = " ".join((field.description or _meaning(kind, key)).split())
        if get_origin(field.annotation) is Literal:
            meaning += f" One of {', '.join(map(json.dumps, get_args(field.annotation)))}."
        yield prefix + key, default, meaning
        for part in (field.annotation, *get_args(field.annotation)):
            if isinstance(part, type) and issubclass(part, Options) and part not in described:
                described.add(part)
                inner = describe(part, f"{prefix}{key}.{'NAME.' * (get_origin(field.annotation) is dict)}")
                yield from (row for row in inner if row[0].removeprefix(prefix) not in kind.ignored_options)
