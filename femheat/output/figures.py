"""What all pictures share. They are drawn without pyplot, a display or OpenGL."""

import io
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

MOST_LABELS = 24


class Sheet(Figure):
    """A matplotlib figure that a notebook shows, though pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        return png(self)


def literal(name: str) -> str:
    r"""Return a user's name so that it is neither read as mathematics nor hidden from a legend.

    >>> print(literal("$5"))
    \$5
    """
    name = " ".join(name.split())
    name = name if len(name) <= 60 else name[:59] + "…"
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")


def panels(rows: int, columns: int, height: float = 3.6, **options: Any) -> tuple[Figure, Any]:
    """Return a figure and its table of axes, each row ``height`` inches high."""
    figure = Sheet(figsize=(max(6.4, 4.6 * columns), height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def colours(count: int) -> Any:
    """Return so many colours that can be told apart."""
    if count <= 10:
        return colormaps["tab10"](np.arange(count))
    return colormaps["turbo"](np.linspace(0.05, 0.95, count))


def legend_below(figure: Figure, handles: Sequence[Any]) -> None:
    """Put a legend under a figure, in as many columns as its labels leave room for."""
    if handles := list(handles)[:MOST_LABELS]:
        widest = 0.6 + 0.07 * max(len(each.get_label()) for each in handles)
        figure.legend(
            handles=handles,
            loc="outside lower center",
            ncols=max(1, int(figure.get_figwidth() / widest)),
            fontsize="small",
            frameon=False,
        )


def png(figure: Figure) -> bytes:
    """Return a figure as the content of a PNG file."""
    content = io.BytesIO()
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is no reason to complain.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(content, dpi=120, format="png", metadata={"Software": None})
    return content.getvalue()
