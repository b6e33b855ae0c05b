"""Unlike the other tests, these draw their reports."""

import pytest


@pytest.fixture(autouse=True)
def _no_report():
    """Take the place of the fixture that spares the other tests the drawing."""
