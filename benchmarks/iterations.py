"""Count the linear solver's iterations as meshes are refined: python benchmarks/iterations.py"""

import logging

import femheat as fh

SIZES = (0.004, 0.002, 0.001)  #: m
WIDTH = 0.04  #: m


def block(size, skin=0.005, contrast=1.0, tube=False, vessel=False):
    """Return a heated block without perfusion, which is the hard case, held at its bottom."""
    depths = {"skin": skin, "middle": 0.01, "deep": WIDTH - 0.01 - skin}
    path = {"path": [[0, WIDTH / 2, 0.025], [WIDTH, WIDTH / 2, 0.025]], "radius": 0.002}
    flow = {"velocity": 0.05, "coefficient": 1000}
    geometry = fh.geometry.LayeredSlab(
        layers=[{"name": name, "thickness": depth} for name, depth in depths.items()],
        width=WIDTH,
        length=WIDTH,
        size=size,
        tubes={"artery": path} if tube else {},
    )
    return fh.Model(
        geometry.mesh(),
        tissues={
            "default": fh.Tissue(conductivity=0.5),
            "middle": fh.Tissue(conductivity=0.5 * contrast),
        },
        boundaries={"bottom": fh.Temperature(value=37), "top": fh.Flux(value=100)},
        sources={"spot": fh.Gaussian(power=0.3, centre=[0.015, 0.02, 0.018], sigma=0.005)},
        vessels={"artery": fh.Vessel(**flow, **path)} if vessel else {},
    )


PROBLEMS = {
    "even": {},
    "a layer of 0.02 mm": {"skin": 2e-5},
    "a contrast of 1,000": {"contrast": 1000.0},
    "a thin vessel": {"vessel": True},
    "a meshed vessel": {"vessel": True, "tube": True},
}


class Counter(logging.Handler):
    total = 0

    def emit(self, record):
        if record.msg.endswith("iterations") and record.name.endswith("krylov"):
            self.total += record.args[0]


def iterations(model):
    """Return a model's unknowns, and the products with its matrix that a steady solve takes."""
    logger, counter = logging.getLogger("femheat"), Counter()
    logger.addHandler(counter)
    logger.setLevel(logging.DEBUG)
    try:
        return len(model.steady().temperature), counter.total
    finally:
        logger.removeHandler(counter)
        logger.setLevel(logging.NOTSET)


if __name__ == "__main__":
    for name, keys in PROBLEMS.items():
        counts = [iterations(block(size, **keys)) for size in SIZES]
        print(f"{name:<22}", *(f"{steps:5} for {size:<9,}" for size, steps in counts), flush=True)
