"""Read what a report shows, and find the programs that users open results with."""

import csv
import os
from html.parser import HTMLParser

import numpy as np
import pytest

#: A name that is markup in HTML and XML, mathematics in matplotlib and a formula in a spreadsheet.
ODD = '=<script>alert("é&")</script> $\\x^$'


class Report(HTMLParser):
    """A page's text, its tags, its headlines by label and the rows of its tables."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.rows, self.headlines, self.text, self._cell = [], [], {}, "", None
        self.feed(path.read_text(encoding="utf-8"))
        self.pictures = [found["alt"] for tag, found in self.tags if tag == "img"]
        assert "Could not draw" not in self.text, self.text

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "tr":
            self.rows.append([])
        if tag == "b":
            self._label = self.text.rsplit("\n", 1)[-1]
        self._cell = "" if tag in ("td", "th", "b") else None

    def handle_data(self, text):
        self.text += text
        if self._cell is not None:
            self._cell += text

    def handle_endtag(self, tag):
        if tag in ("td", "th"):
            self.rows[-1].append(self._cell)
        elif tag == "b":
            self.headlines[self._label] = self._cell

    def number(self, headline):
        return float(self.headlines[headline].split()[0])


def columns(path):
    header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
    values = np.array([[float(cell or "nan") for cell in row] for row in rows])
    return dict(zip(header, values.T, strict=True))


def require(program, name):
    """Return a program's path. Without one, skip the test; but in CI, fail it."""
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return program
