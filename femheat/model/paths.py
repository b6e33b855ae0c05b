"""Find the files that a case names, on whichever system it was written."""

from pathlib import Path

from femheat.errors import InputError, shown
from femheat.model.text import composed


def find_path(folder: Path, text: str) -> Path:
    """Return the path ``text``, which may be relative to ``folder``, as an absolute one.

    One that names nothing is also tried as Windows or macOS would read it: with backslashes
    between its parts, in any letter case, and with its accents stored either way.
    """
    try:
        written, turned = (
            (folder / Path(each).expanduser()).resolve() for each in (text, text.replace("\\", "/"))
        )
        found = written if written.exists() else _respelled(turned)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{shown(text)} cannot be used as a path ({cause}). Check it.") from None
    if found is None and set(text) & set("\b\t\n\f\r"):
        raise InputError(
            f"in {shown(text)} a backslash has turned a letter into a control character. Write "
            "/ between the folders, or put the path in single quotes."
        )
    return found or written


def _respelled(path: Path) -> Path | None:
    """Return the one existing path that differs from ``path`` in accents or case alone."""
    found = Path(path.anchor)
    for part in path.parts[1:]:
        if (found / part).exists():
            found /= part
            continue
        names = [each.name for each in found.glob("*")]
        alike = [name for name in names if composed(name).lower() == composed(part).lower()]
        alike = [name for name in alike if composed(name) == composed(part)] or alike
        if len(alike) != 1:
            return None
        found /= alike[0]
    return found
