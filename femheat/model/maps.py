"""A quantity that was computed or measured elsewhere, and lies in a file."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator

from femheat.model.schema import Description, UserPath, quantity
from femheat.model.units import conversion


def _length_unit(unit: str) -> str:
    conversion(unit, ("m",))
    return unit


LengthUnitName = Annotated[str, AfterValidator(_length_unit)]


class Map(Description):
    """A tissue property from the file ``map``: NIfTI, NRRD, VTK, or CSV points.

    ``array`` chooses among its arrays or columns, whose values are in ``unit`` (else SI) at places
    in ``length_unit``. ``outside``, in the same unit, serves where the map has no value.
    """

    map: UserPath
    array: str | None = None
    unit: str | None = None
    length_unit: LengthUnitName | None = None
    outside: Annotated[float, quantity("")] | None = None

    def scale(self, units: Sequence[str]) -> tuple[float, str]:
        """Return the factor from the map's values to one of ``units``, and that unit."""
        factor, _, unit = conversion(self.unit, tuple(units)) if self.unit else (1.0, 0, units[0])
        return factor, unit
