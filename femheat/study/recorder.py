"""Write a run's stored times to its result folder as they come."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator

from femheat.arrays import Floats
from femheat.errors import InputError, inside
from femheat.fem.parts import Moment
from femheat.model.schema import Celsius, Description, resolve
from femheat.output import restart
from femheat.output.blood import Blood
from femheat.output.folder import Folder
from femheat.output.series import Series, Table
from femheat.study.exposure import HIGHEST, LOWEST, dose_key
from femheat.study.overlay import Overlay
from femheat.study.picture import Picture
from femheat.study.problem import Problem


def _flag_or_path(value: Any) -> Any:
    if not isinstance(value, bool | str | Path):
        raise InputError("give true, or the path of a scan.")
    return value if isinstance(value, bool) else resolve(value)


def _stem(name: str, number: int) -> str:
    """Return a user's name if it is safe in a file's name everywhere, and else its number."""
    return name if re.fullmatch(r"[a-z][a-z0-9_-]{0,60}", name) else str(number)


class Output(Description):
    """What a result folder holds.

    ``fields`` are the VTK files, which ``revolve`` makes solid under axial symmetry. ``isotherms``
    [°C] are written as surfaces at each stored time. ``nifti`` writes the last temperatures and
    doses on the grid of the geometry's label volume, or of the scan at this path.
    """

    fields: bool = True
    revolve: bool = False
    isotherms: tuple[Celsius, ...] = ()
    nifti: Annotated[Any, PlainValidator(_flag_or_path)] = False
    report: bool = False


@dataclass(frozen=True)
class Snapshot:
    """One stored time: all the unknowns, and what the history so far has left."""

    time: float
    temperature: Floats
    fields: dict[str, Floats] = field(default_factory=dict)
    notes: dict[str, Any] = field(default_factory=dict)


class Recorder:
    """Keeps a result folder readable after every stored time."""

    def __init__(
        self, problem: Problem, target: Path, output: Output, case: str = "", inputs: Any = None
    ) -> None:
        self.inputs = inputs
        with inside("output"):
            wanted = output.fields or output.isotherms
            self._picture = Picture(problem, output.revolve) if wanted else None
        with inside("output.nifti"):
            self._overlay = Overlay(problem.setting, output.nifti) if output.nifti else None
        self._problem, self._output = problem, output
        self._last: Snapshot | None = None
        self.folder = folder = Folder(target)
        if case:
            folder.write_text("case.solved.toml", case)
        restart.write_space(folder, problem.space, problem.needs)
        self._probes = Table(folder, "probes.csv", ["time", *problem.physics.probes])
        self._fields = Series(folder, "temperature", ".vtu") if output.fields else None
        self._isotherms = Series(folder, "isotherms", ".vtp") if output.isotherms else None
        streams = [each for term in problem.system.terms.values() for each in term.streams]
        self._blood = Blood(folder, streams, output.fields) if streams else None

    def add(self, stored: Snapshot) -> None:
        """Store one time."""
        time, tissue = stored.time, stored.temperature[: self._problem.space.size]
        if self._picture and self._fields:
            with self._fields.adding(time) as path:
                self._picture.grid.write(
                    path, self._picture.fields(time, stored.temperature, stored.fields)
                )
        if self._picture and self._isotherms:
            with self._isotherms.adding(time) as path:
                self._picture.level_surface(tissue, list(self._output.isotherms)).save(path)
        if self._blood:
            self._blood.add(Moment(time), stored.temperature)
        restart.write_state(self.folder, time, stored.temperature, stored.fields, stored.notes)
        self._last = stored
        self._probes.add([time, *self._problem.probes @ tissue])

    def finish(self, summary: dict[str, Any], lesions: dict[str, Floats]) -> None:
        """Write the lesions' surfaces, and the summary that marks the result as finished."""
        for number, (name, level) in enumerate(lesions.items(), start=1):
            if self._picture and self._fields and (level > 0).any():
                stem = _stem(name, number)
                summary["damage"][name]["surface"] = f"lesion_{stem}.vtp"
                with self.folder.writing(f"lesion_{stem}.vtp") as path:
                    self._picture.positive_part(level).save(path)
        if self._overlay and (last := self._last):
            keys = {key: key for key in (HIGHEST, LOWEST) if key in last.fields}
            keys |= {f"dose_{_stem(n, i)}": dose_key(n) for i, n in enumerate(lesions, start=1)}
            fields = {stem: (key, last.fields[key]) for stem, key in keys.items()}
            fields["temperature"] = "temperature", last.temperature[: self._problem.space.size]
            self._overlay.write(self.folder, fields)
        self.folder.write_json("summary.json", summary)
        self.folder.finish()
