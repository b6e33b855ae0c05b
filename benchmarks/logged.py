"""The ``femheat`` command, with the end of each phase printed from its log."""

import logging

from phases import finished

import femheat.cli.run  # noqa: F401  (so that importing is a phase of its own)
from femheat.cli.app import main


class Phases(logging.Handler):
    def emit(self, record):
        if record.levelno == logging.INFO:
            finished(record.getMessage().partition(":")[0])


logging.getLogger("femheat").addHandler(Phases())
logging.getLogger("femheat").setLevel(logging.INFO)
finished("imported")
main()
