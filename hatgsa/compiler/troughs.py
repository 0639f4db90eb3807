"""Rescaling of groups of compartments that become tiny, such as the infected between epidemics.

Far below its initial size, a group's equations are linear in its members. The kernel then stores
them scaled up, so that their total is the field `trough_level`, and keeps the logarithm of the
scale in the field `log_depth`, which is negative:

    true value = y · exp(log_depth).

During a step, the group's growth rate r = (Σ f_i)/(Σ y_i) is frozen and taken out of its equations:
the method integrates y_i' = f_i − r·y_i, and log_depth changes by r·h. The stored values are then
nearly constant, so a trough of any depth costs few steps and loses no relative accuracy.

A group can lie inside another. Its level is then lowered in proportion to the outer group's total,
and the depths of the two add up.
"""

from collections.abc import Mapping, Sequence
from functools import reduce

from hatgsa.algebra.system import System
from hatgsa.compiler.code import Code
from hatgsa.compiler.lanes import Value, add_up
from hatgsa.compiler.memory import Memory

# A step may carry a group at most e⁵ times above its level, where it should still be linear.
# The number is empirical.
_MOST_LOG_OVERSHOOT = 5


def group_totals(system: System, y: Sequence[Value]) -> list[Value]:
    """Return the total of each group, given n values `y`."""
    return [add_up(y[i] for i in group) for group in system.groups]


class Troughs:
    """The rescaling of every group during one step.

    Args:
        y, f: The state and its rates at the start of the step, as n values each.
        h: The proposed step size.

    Attributes:
        h: The step size, shortened so that no group rises far above its level in one step.
        active: For each group, the mask of lanes in which it is in a trough.
        growth: For each group, the frozen growth rate r, which is 0 outside a trough.
        shift: For each member of any group, the sum of r over the groups that it is in.
        floor_scale: For each such member, the factor of at most 1 by which its absolute tolerance
            is lowered as its groups fall below their initial totals.
    """

    def __init__(
        self,
        code: Code,
        system: System,
        field: Mapping[str, Memory],
        y: Sequence[Value],
        f: Sequence[Value],
        h: Value,
    ) -> None:
        self._code, self._system, self._field = code, system, field
        self.active = [depth < 0 for depth in field["log_depth"]]
        self.growth: list[Value] = []
        self.shift: dict[int, Value] = {}
        self.floor_scale: dict[int, Value] = {}
        shift = self.shift
        # Outer groups come first, so an inner group's growth is relative to theirs.
        for g, (group, total) in enumerate(
            zip(system.groups, group_totals(system, y), strict=True)
        ):
            change = add_up(f[i] - shift[i] * y[i] if i in shift else f[i] for i in group)
            growth = self.active[g].select(change / total, 0)
            headroom = _MOST_LOG_OVERSHOOT - field["log_depth"][g]
            h = (growth * h > headroom).select(headroom / growth, h)
            relative_total = total * field["per_initial_total"][g]
            if system.timed:
                relative_total = relative_total.at_least(field["has_inflow"][g])
            self.growth.append(growth)
            for i in group:
                shift[i] = shift[i] + growth if i in shift else growth
                self.floor_scale[i] = relative_total.at_most(self.floor_scale.get(i, 1))
        self.h = h

    def log_depths(self, theta: Value | float) -> list[Value]:
        """Return each group's `log_depth` at the time t + theta·h."""
        pairs = zip(self._field["log_depth"], self.growth, strict=True)
        return [depth + growth * self.h * theta for depth, growth in pairs]

    def renormalise(self, accepted: Value, arrays: Sequence[Memory]) -> None:
        """After the step, scale each group in a trough back to its level, and update its depth.

        A group enters a trough when it falls below its level, and leaves it when its true total is
        above the level again. `arrays` are the state and whatever else has its scale, of length n.
        """
        code, field = self._code, self._field
        for g, log_depth in enumerate(self.log_depths(1)):
            total, level = self._stored_total(g), self._level(g)
            in_trough = accepted & (self.active[g] | (total < level)) & (total > 0)
            with code.if_then(in_trough.any()):
                new_depth = log_depth + in_trough.select(total / level, 1).apply("log")
                scale = in_trough.select(level / total, 1)
                depths = field["log_depth"]
                depths[g] = in_trough.select(new_depth.at_most(0), depths[g])
                self._scale(g, arrays, scale)
                leaves = in_trough & (new_depth > 0)
                with code.if_then(leaves.any()):
                    self._scale(g, arrays, leaves.select(new_depth, 0).apply("exp"))

    def _stored_total(self, g: int) -> Value:
        """Return a group's total from the record, where the outer groups are already rescaled."""
        return add_up(self._field["y"][i] for i in self._system.groups[g])

    def _level(self, g: int) -> Value:
        """Return the total at which a group is held. It is 0 while the group has an inflow."""
        field = self._field
        level = field["trough_level"][g]
        outer = [
            self._stored_total(k) * field["per_initial_total"][k]
            for k in self._system.enclosing_groups[g]
        ]
        if outer:
            level = level * reduce(Value.at_most, outer).at_most(1)
        if self._system.timed:
            level = level * (1 - field["has_inflow"][g])
        return level

    def _scale(self, g: int, arrays: Sequence[Memory], factor: Value) -> None:
        for array in arrays:
            for i in self._system.groups[g]:
                array[i] = array[i] * factor
