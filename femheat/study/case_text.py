"""Read a case file's text into plain tables."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from femheat.errors import InputError, inside
from femheat.model.text import read_text
from femheat.study.overrides import override


def read_tables(path: Path, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return a case file's tables, with the values at some dotted keys changed."""
    try:
        tables = tomllib.loads(read_text(path, 20))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"this is not valid TOML: {error}. Text, and a number with a unit, go in quotes."
        ) from None
    for key, value in changes.items():
        with inside(key):
            override(tables, key, value)
    return tables
