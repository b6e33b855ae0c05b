"""Let a peer say when it finishes each phase, in the words of femheat's log."""

import time


def finished(phase: str) -> None:
    """Print the end of a phase, on the clock that all processes share."""
    print(f"phase {time.time():.4f} {phase}", flush=True)
