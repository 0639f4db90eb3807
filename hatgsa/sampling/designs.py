"""Designs on the unit cube."""

import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

SCRAMBLES = 8  # independent ones in a Sobol design, whose spread gives the intervals


def derive_seed(seed: int, purpose: str) -> int:
    """An independent seed for each use. It is a Python int above 0, as SALib needs."""
    return (
        int(np.random.SeedSequence([seed, zlib.crc32(purpose.encode())]).generate_state(1)[0]) + 1
    )


def unit_problem(dimensions: int) -> dict[str, Any]:
    names = [f"x{i}" for i in range(dimensions)]
    return {"num_vars": dimensions, "names": names, "bounds": [[0.0, 1.0]] * dimensions}


def latin_hypercube(dimensions: int, runs: int, seed: int) -> np.ndarray:
    from SALib.sample import latin

    return latin.sample(unit_problem(dimensions), runs, seed=seed)


def nested_hypercube(dimensions: int, first: int, runs: int, seed: int) -> np.ndarray:
    """A Latin hypercube whose first `first` rows are one too, and so are twice as many, and so on.

    Each doubling halves every stratum, and puts the new rows in the halves that are empty.
    """
    design, rng = latin_hypercube(dimensions, first, seed), np.random.default_rng([seed, 1])
    while (size := 2 * len(design)) <= runs:
        empty = rng.permuted((design * size).astype(int) ^ 1, axis=0)
        design = np.vstack([design, (empty + rng.random(design.shape)) / size])
    return design


def block_width(factors: int, second_order: bool) -> int:
    """The runs in one block of a Saltelli design."""
    return factors * (1 + second_order) + 2


@dataclass(frozen=True)
class Saltelli:
    """Saltelli's design in blocks. A block's runs, in order, are:

    A; A with each factor in turn taken from B; for second order, B with each factor from A; B.
    A factor is one parameter or a group. A smaller design is the start of a larger one.
    Block i is the next point of scramble i mod `scrambles`.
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
        """A and B for blocks `start` to `stop`, each (blocks, parameters)."""
        from scipy.stats import qmc

        points = np.empty((stop - start, 2 * len(self.parameters)))
        for first in range(start, min(stop, start + self.scrambles)):
            skipped, scramble = divmod(first, self.scrambles)
            sequence = qmc.Sobol(points.shape[1], rng=np.random.default_rng([self.seed, scramble]))
            if skipped:
                sequence.fast_forward(skipped)
            own = points[first - start :: self.scrambles]
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of sizes that are powers of two only when joined
                own[:] = sequence.random(len(own))
        # Neighbouring dimensions are the most even together, so they are a parameter's A and B.
        return points[:, 0::2], points[:, 1::2]

    def expand(self, name: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """One parameter's value in every run, from its columns of A and B."""
        crossed = [name in members for members in self.factors.values()]
        mirrored = [not inside for inside in crossed] if self.second_order else []
        return np.where([False, *crossed, *mirrored, True], b[:, None], a[:, None]).ravel()
