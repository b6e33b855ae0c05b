"""Everything about a study except its geometry and its times."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, field_validator

from femheat.errors import InputError
from femheat.model.boundaries import AnyBoundary
from femheat.model.damage import AnyDamage, Endurance
from femheat.model.schema import Description, Name, Point
from femheat.model.sources import AnySource
from femheat.model.tissues import Blood, Tissue, ZoneFactor
from femheat.model.vessels import AnyVessel


class Physics(Description):
    """The terms of the equation, and what is judged from its solution. Most tables go by name.

    ``blood`` describes the arterial blood. ``tissues`` gives each region its material, and the one
    named "default" serves the rest. ``zones`` multiply the perfusion within regions.
    ``boundaries`` are conditions on faces. ``sources`` heat the volume. ``vessels`` carry blood
    that is solved with the tissue. ``damage`` holds measures of injury. ``endurance`` holds limits
    whose first passing is timed. ``probes`` are the points [m] whose temperatures are recorded.
    """

    blood: Blood = Field(default_factory=Blood)
    tissues: dict[Name, Tissue]
    zones: dict[Name, ZoneFactor] = Field(default_factory=dict)
    boundaries: dict[Name, AnyBoundary] = Field(default_factory=dict)
    sources: dict[Name, AnySource] = Field(default_factory=dict)
    vessels: dict[Name, AnyVessel] = Field(default_factory=dict)
    damage: dict[Name, AnyDamage] = Field(default_factory=dict)
    endurance: dict[Name, Endurance] = Field(default_factory=dict)
    probes: dict[Name, Point] = Field(default_factory=dict)

    def tables(self) -> dict[str, Mapping[str, Any]]:
        """Return the tables of named terms, by their keys."""
        return {"boundaries": self.boundaries, "sources": self.sources, "vessels": self.vessels}

    @property
    def follows_history(self) -> bool:
        """Whether something is judged from every moment of a transient, stored or not."""
        freezes = any(tissue.freezing for tissue in self.tissues.values())
        return bool(self.damage or self.endurance or freezes)

    @field_validator("probes")
    @classmethod
    def _check_probes(cls, probes: dict[str, Point]) -> dict[str, Point]:
        if "time" in probes:
            raise InputError("that is the first column of probes.csv. Choose another name.", "time")
        return probes
