"""Settings that are declared once, with unit and range. ROS parameters and their reference follow from them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from gdmp_ros.errors import GdmpError, require_range

T = TypeVar("T")
G = TypeVar("G", bound="Group")


@dataclass(frozen=True)
class Spec:
    """`live` settings may change while the nodes run. A list of numbers keeps the length of its default."""

    default: Any
    meaning: str
    unit: str = ""
    span: tuple[float, float] = (-1e6, 1e6)
    choices: tuple[Any, ...] = ()
    live: bool = False

    def allowed(self) -> str:
        """The choices, or the range with its unit."""
        if self.choices:
            return ", ".join(f"{choice:g}" if isinstance(choice, float) else choice for choice in self.choices)
        first = self.default[0] if isinstance(self.default, tuple) else self.default
        return "" if isinstance(first, str | bool) else f"{self.span[0]:g} to {self.span[1]:g} {self.unit}".strip()

    def checked(self, name: str, value: Any) -> Any:
        """The value in the type of the default, or a GdmpError. Whole numbers pass for floats."""
        if not isinstance(self.default, tuple):
            return self._scalar(name, value, type(self.default))
        kind = type(self.default[0])
        listed = not isinstance(value, str) and hasattr(value, "__len__")
        if not listed or (kind is float and len(value) != len(self.default)):
            raise GdmpError(f"{name} is {value!r}; give a list like {list(self.default)}.")
        return tuple(self._scalar(name, item, kind) for item in value)

    def _scalar(self, name: str, value: Any, kind: type) -> Any:
        if kind is float and isinstance(value, int | float) and not isinstance(value, bool):
            value = float(value)
        if type(value) is not kind:
            wanted = {float: "a number", int: "a whole number", bool: "true or false", str: "text"}[kind]
            raise GdmpError(f"{name} is {value!r}; give {wanted}.")
        if self.choices and value not in self.choices:
            raise GdmpError(f"{name} is {value!r}; use one of {', '.join(map(str, self.choices))}.")
        if isinstance(value, int | float) and kind is not bool:
            require_range(name, float(value), *self.span, self.unit)
        return value


def setting(
    default: T,
    meaning: str,
    unit: str = "",
    span: tuple[float, float] = (-1e6, 1e6),
    choices: tuple[Any, ...] = (),
    live: bool = False,
) -> T:
    return field(default=default, metadata={"spec": Spec(default, meaning, unit, span, choices, live)})


@dataclass(frozen=True)
class Group:
    """A frozen set of settings and of further groups, checked on construction."""

    def __post_init__(self) -> None:
        for entry in fields(self):
            if "spec" in entry.metadata:
                value = entry.metadata["spec"].checked(entry.name, getattr(self, entry.name))
                object.__setattr__(self, entry.name, value)

    def items(self, prefix: str = "") -> Iterator[tuple[str, Spec, Any]]:
        """Each setting's dotted name, declaration and value."""
        for entry in fields(self):
            value = getattr(self, entry.name)
            if isinstance(value, Group):
                yield from value.items(f"{prefix}{entry.name}.")
            else:
                yield prefix + entry.name, entry.metadata["spec"], value

    def changed(self: G, values: Mapping[str, Any], prefix: str = "") -> G:
        """A copy with those of the dotted `values` that name a setting of this group."""
        changes = {}
        for entry in fields(self):
            name, value = prefix + entry.name, getattr(self, entry.name)
            if isinstance(value, Group):
                changes[entry.name] = value.changed(values, f"{name}.")
            elif name in values:
                changes[entry.name] = entry.metadata["spec"].checked(name, values[name])
        return replace(self, **changes)
