"""Latin hypercubes and Saltelli's design, on the unit cube."""

import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

# A Sobol design has this many independent scrambles, whose spread gives the intervals. The number
# is an empirical choice.
SCRAMBLES = 8


def derive_seed(seed: int, purpose: str) -> int:
    """Derive an independent seed for each purpose. It is a Python int above 0, as SALib needs."""
    return (
        int(np.random.SeedSequence([seed, zlib.crc32(purpose.encode())]).generate_state(1)[0]) + 1
    )


def unit_problem(dimensions: int) -> dict[str, Any]:
    """Describe the unit cube in the form of SALib's `problem`."""
    names = [f"x{i}" for i in range(dimensions)]
    return {"num_vars": dimensions, "names": names, "bounds": [[0.0, 1.0]] * dimensions}


def latin_hypercube(dimensions: int, runs: int, seed: int) -> np.ndarray:
    """Return a random Latin hypercube of shape (runs, dimensions)."""
    from SALib.sample import latin

    return latin.sample(unit_problem(dimensions), runs, seed=seed)


def nested_hypercube(dimensions: int, first: int, runs: int, seed: int) -> np.ndarray:
    """Return a Latin hypercube of shape (runs, dimensions) that holds smaller ones at its start.

    Its first `first` rows are a Latin hypercube, as are twice as many, and so on. Each doubling
    halves every stratum, and puts the new rows in the halves that are empty.
    """
    design, rng = latin_hypercube(dimensions, first, seed), np.random.default_rng([seed, 1])
    while (size := 2 * len(design)) <= runs:
        empty = rng.permuted((design * size).astype(int) ^ 1, axis=0)
        design = np.vstack([design, (empty + rng.random(design.shape)) / size])
    return design


def block_width(factors: int, second_order: bool) -> int:
    """Return the number of runs in one block of a Saltelli design."""
    return factors * (1 + second_order) + 2


@dataclass(frozen=True)
class Saltelli:
    """Saltelli's design for Sobol indices (Saltelli et al. 2010), arranged in blocks.

    A block starts from two independent points, A and B. Its runs, in order, are A; A with each
    factor in turn taken from B; for second order, B with each factor taken from A; and B.

    A factor is one parameter or a group of them. Block i is the next point of scramble i mod
    `scrambles`, so a smaller design is the start of a larger one. The fields are stored with the
    runs, so their names must not change.
    """

    parameters: list[str]
    factors: dict[str, list[str]]
    second_order: bool
    seed: int
    scrambles: int = SCRAMBLES

    @property
    def width(self) -> int:
        return block_width(len(self.factors), self.second_order)

    def base(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Return A and B for blocks `start` to `stop`, each of shape (blocks, parameters)."""
        from scipy.stats import qmc

        points = np.empty((stop - start, 2 * len(self.parameters)))
        for first in range(start, min(stop, start + self.scrambles)):
            skipped, scramble = divmod(first, self.scrambles)
            sequence = qmc.Sobol(points.shape[1], rng=np.random.default_rng([self.seed, scramble]))
            if skipped:
                sequence.fast_forward(skipped)
            of_scramble = points[first - start :: self.scrambles]
            with warnings.catch_warnings():
                # SciPy warns unless the size is a power of two, but only the whole design need be.
                warnings.simplefilter("ignore")
                of_scramble[:] = sequence.random(len(of_scramble))
        # Neighbouring dimensions are jointly the most uniform, so they give a parameter's A and B.
        return points[:, 0::2], points[:, 1::2]

    def expand(self, name: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return one parameter's value in every run, with shape (blocks × width,).

        `a` and `b` are its columns of A and B, each of shape (blocks,).
        """
        crossed = [name in members for members in self.factors.values()]
        mirrored = [not inside for inside in crossed] if self.second_order else []
        return np.where([False, *crossed, *mirrored, True], b[:, None], a[:, None]).ravel()
