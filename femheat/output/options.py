"""What a result folder is asked to hold."""

import re
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from femheat.errors import InputError, shown
from femheat.model.schema import Celsius, Description, Length, Name, Point, resolve
from femheat.model.units import to_si


def stem(name: str, number: int) -> str:
    """Return a user's name if it is safe in a file's name everywhere, and else its number."""
    return name if re.fullmatch(r"[a-z][a-z0-9_-]{0,60}", name) else str(number)


def _flag_or_path(value: Any) -> Any:
    if not isinstance(value, bool | str | Path):
        raise InputError("give true, or the path of a scan.")
    return value if isinstance(value, bool) else resolve(value)


def _normal(value: Any) -> Any:
    if isinstance(value, str) and value.lower() in ("x", "y", "z"):
        return value.lower()
    is_list = not isinstance(value, str | dict) and hasattr(value, "__len__")
    if is_list and len(value) == 3 and any(direction := tuple(to_si(each, "") for each in value)):
        return direction
    raise InputError(f'{shown(value)} is not a direction. Give "x", "y", "z" or three numbers.')


def _times(value: Any) -> Any:
    if value is None or (isinstance(value, str) and value.strip().lower() == "last"):
        return value and "last"
    if isinstance(value, str | dict) or not hasattr(value, "__len__") or not len(value):
        raise InputError(f'{shown(value)} is not a list of times. Give one in [ ], or "last".')
    return tuple(to_si(each, "s") for each in value)


_times.units = ("s",)  # type: ignore[attr-defined]


class Cut(Description):
    """A ``field`` at every stored time, or at those of ``times`` [s], which may be ``"last"``."""

    field: Name = "temperature"
    times: Annotated[Any, PlainValidator(_times)] = None


class Line(Cut):
    """A ``field`` at ``count`` evenly spaced points along a ``path`` of two or more points [m].

    >>> Line(path=[[0, 0, 0], [0, 0, "5 mm"]]).path[1]
    (0.0, 0.0, 0.005)
    """

    path: Annotated[tuple[Point, ...], Field(min_length=2)]
    count: Annotated[int, Field(ge=2, le=100_000)] = 201

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.path)) < 2:
            raise InputError("it has no length. Give two different points.", "path")
        return self


class Slice(Cut):
    """A ``field`` on the plane ``through`` a point [m], by default the middle of the body.

    ``normal`` is ``"x"``, ``"y"``, ``"z"`` or a direction. ``width`` [m] keeps a square about the
    point. The table has ``count`` points along each side.
    """

    normal: Annotated[str | tuple[float, ...], BeforeValidator(_normal)] | None = None
    through: Point | None = None
    width: Length | None = None
    count: Annotated[int, Field(ge=2, le=1001)] = 51


class Output(Description):
    """What a result folder holds.

    ``fields`` are the VTK files, which ``revolve`` makes solid under axial symmetry. ``isotherms``
    [°C] are written as surfaces at each stored time. ``nifti`` writes the last temperatures and
    doses on the grid of the geometry's label volume, or of the scan at this path. ``lines`` and
    ``slices`` are written as tables. ``report`` is their pictures, and ``report.html``.
    """

    fields: bool = True
    revolve: bool = False
    isotherms: tuple[Celsius, ...] = ()
    nifti: Annotated[Any, PlainValidator(_flag_or_path)] = False
    report: bool = True
    lines: dict[Name, Line] = Field(default_factory=dict)
    slices: dict[Name, Slice] = Field(default_factory=dict)
