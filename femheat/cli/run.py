"""The ``run`` command."""

from pathlib import Path
from typing import Any

import typer

from femheat.cli import display
from femheat.output.folder import refuse_foreign
from femheat.study.case import load_case


def run_case(case: Path, changes: dict[str, Any], out: Path, by_reference: bool) -> None:
    """Solve a case into the folder ``out``, and print its summary."""
    study = load_case(case, changes)
    if by_reference:
        from femheat.study.references.run import run_reference

        display.reference_summary(run_reference(study, out), out)
        return
    refuse_foreign(out)
    with display.progress() as show:
        show("Meshing and assembling", None)
        prepared = study._prepare()
        recorder = study._recorder(prepared, out)
        label = f"Solving for {prepared.problem.system.size:,} unknowns"
        show(label, None)
        try:
            result = prepared.solve(recorder, lambda share: show(label, share))
        except BaseException:
            typer.echo(f"The times stored so far are in {recorder.folder.path}", err=True)
            raise
    display.summary(result.summary(), out)
