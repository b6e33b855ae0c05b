"""The steady state."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import diags

from femheat.arrays import Floats
from femheat.errors import InputError, SolveError
from femheat.fem.assembly import lumped
from femheat.fem.budget import balance
from femheat.fem.matrices import diagonal, product
from femheat.fem.parts import Moment
from femheat.fem.system import Medium, System
from femheat.model.signals import BEFORE
from femheat.solve.linear import LinearSolver
from femheat.solve.newton import Newton, NotConverged
from femheat.solve.state import State

#: The accuracy [K] of a nonlinear steady state.
ACCURACY = 1e-7


def refuse_trapped_heat(system: System, moment: Moment) -> None:
    """Refuse a steady problem in which some piece of the body has no way for heat to leave."""
    labels = system.space.pieces
    tissue = (np.arange(system.size) < len(labels)).astype(float)
    # Blood that goes nowhere hands all its heat back.
    flows = (
        moment.of(s) * f.max()
        for t in system.terms.values()
        for each in t.streams
        for s, f in each.flows
    )
    warmed = tissue if any(flows) else np.ones(system.size)

    def by_piece(values: Any) -> Any:
        return np.bincount(labels, values[: len(labels)])

    outflow = by_piece(system.holders(moment) >= 0)
    for sink in system.sinks:
        totals = by_piece(product(sink.matrix, warmed))
        # A form that only moves heat around sums to rounding error.
        noise = 1e-12 * by_piece(np.abs(diagonal(sink.matrix)))
        outflow += moment.of(sink.signal) * np.where(totals > noise, totals, 0)
    for response in system.responses:
        if (response.law(np.arange(-200.0, 200), 1) > 1e-9).any():
            outflow += moment.of(response.signal) * by_piece(response.matrix.diagonal())
    if outflow.all():
        return
    where = "the body"
    if len(outflow) > 1:
        near = system.space.locations[:, labels == outflow.argmin()].mean(axis=1)
        where = f"one of the body's {len(outflow)} pieces, around {near.round(5).tolist()}"
    remedy = "Add perfusion, or a temperature or convection boundary"
    if moment.time == BEFORE:
        raise InputError(
            f"there is no steady state to start from: before time zero, heat has no way to leave "
            f"{where}. {remedy}, or start from a temperature, such as initial = 37.",
            "time.initial",
        )
    raise InputError(
        f"there is no steady state: heat has no way to leave {where}. {remedy}, "
        "or add [time] to solve a transient.",
        "boundaries",
    )


def _settled(newton: Newton, moment: Moment, temperature: Floats) -> State:
    """Return the steady state near some temperatures, with the loads worked out for it."""
    system = newton.system
    for _ in range(100):
        moment, earlier = system.updated(moment, temperature), temperature
        temperature = newton.solve(moment, temperature, 0.0, 0.0, ACCURACY)[0]
        if not moment.vectors or np.abs(temperature - earlier).max() < 100 * ACCURACY:
            return State(moment.time, temperature, balance(system, moment, temperature))
    raise NotConverged


def _approach(
    system: System, solver: LinearSolver, moment: Moment, guess: Floats
) -> Iterator[Floats]:
    """Yield ever nearer guesses, by letting a body with the heat capacity of tissue settle."""
    capacities = diags(4e6 * lumped(system.space.cells, 1.0), format="csr")
    storing = system.with_storage(Medium(capacities))
    newton, length = Newton(storing, solver, stores=True), 1.0
    for step in range(1, 600):
        try:
            now = storing.updated(moment, guess)
            guess = newton.solve(now, guess, 1 / length, storing.content(guess), 1e-3)[0]
            length = min(1.5 * length, 1e9)
        except NotConverged:
            length /= 3
        if np.abs(guess).max() > 1e5 or length < 1e-9:
            return
        if step % 15 == 0:
            yield guess


def steady_state(system: System, solver: LinearSolver, moment: Moment, guess: float) -> State:
    """Return the steady state of the terms as they are at ``moment``; ``guess`` is in °C.

    ``refuse_trapped_heat`` must have passed.
    """
    newton, first = Newton(system, solver, stores=False), np.full(system.size, guess)
    for temperature in chain([first], _approach(system, solver, moment, first)):
        with suppress(NotConverged):
            return _settled(newton, moment, temperature)
    remedy = "Start from a temperature" if moment.time == BEFORE else "Add [time] to follow it"
    raise SolveError(
        "the nonlinear steady state did not converge. There may be none, as when heating grows "
        f"with temperature faster than cooling does. {remedy}."
    )
