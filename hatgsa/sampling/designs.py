"""Designs on the unit cube, drawn by SALib."""

import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np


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


def block_width(factors: int, second_order: bool) -> int:
    """The runs in one block of a Saltelli design."""
    return factors * (1 + second_order) + 2


@dataclass(frozen=True)
class Saltelli:
    """Saltelli's design in blocks. A block's runs, in order, are:

    A; A with each factor in turn taken from B; for second order, B with each factor from A; B.
    A factor is one parameter or a group. A smaller design is the start of a larger one.
    """

    parameters: list[str]
    factors: dict[str, list[str]]
    second_order: bool
    seed: int

    @property
    def width(self) -> int:
        return block_width(len(self.factors), self.second_order)

    def base(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """A and B for blocks `start` to `stop`, each (blocks, parameters)."""
        from SALib.sample import sobol

        # SALib builds every row in a Python loop. Two groups are the fewest it takes, and A and B
        # do not depend on the groups.
        count = len(self.parameters)
        problem = unit_problem(count) | {"groups": ["first"] + ["rest"] * (count - 1)}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of sizes that are powers of two only when joined
            rows = sobol.sample(
                problem, stop - start, calc_second_order=False, skip_values=start, seed=self.seed
            )
        blocks = rows.reshape(stop - start, -1, count)
        return blocks[:, 0], blocks[:, -1]

    def expand(self, name: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """One parameter's value in every run, from its columns of A and B."""
        crossed = [name in members for members in self.factors.values()]
        mirrored = [not inside for inside in crossed] if self.second_order else []
        return np.where([False, *crossed, *mirrored, True], b[:, None], a[:, None]).ravel()
