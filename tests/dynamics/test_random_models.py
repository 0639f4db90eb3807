"""Properties of random compartmental models, against NumPy and SciPy on the same flows."""

import numpy as np
import pandas as pd
import pytest
from support import integrate, solve

import hatgsa


class RandomModel:
    """One or two host populations. A flow is (source, target, parameter, factors, divisor)."""

    def __init__(self, seed):
        rng = self.rng = np.random.default_rng(seed)
        self.values, self.flows, self.start, self.infected, hosts = {}, [], {}, [], []
        for h in range(rng.integers(1, 3)):
            stages = [f"I{h}{k}" for k in range(rng.integers(1, 4))]
            members = [f"S{h}", *stages, f"Z{h}"]
            size = 10 ** rng.uniform(0, 6)
            self.start |= dict.fromkeys(members, 0.0) | {members[0]: size, stages[0]: size / 100}
            self.infected += stages
            hosts.append((members, stages, size))
            for source, target in zip(stages, members[2:], strict=True):
                self.add(source, target, 0.05, 0.5)
            self.add(members[-1], members[0], 0.005, 0.1)
            if rng.random() < 0.3:
                self.add(members[0], members[-1], 0.001, 0.01)  # vaccination
            if len(stages) > 1 and rng.random() < 0.4:
                self.add(stages[-1], stages[0], 0.01, 0.1)  # relapse
            if rng.random() < 0.6:  # else the population is closed
                self.add(None, members[0], size * 0.005, size * 0.02, [])
                self.add(stages[-1], None, 0.01, 0.05)
                for name in members:
                    self.add(name, None, 0.005, 0.02)
        for h, (members, stages, _) in enumerate(hosts):
            others, sources, size = hosts[h - 1]
            for source in rng.choice(sources, min(2, len(sources)), replace=False).tolist():
                frequency = rng.random() < 0.5
                scale, divisor = (1, others) if frequency else (1 / size, None)
                self.add(
                    members[0], stages[0], 0.02 * scale, 0.6 * scale, [members[0], source], divisor
                )

    def add(self, source, target, low, high, factors=None, divisor=None):
        name = f"k{len(self.values)}"
        self.values[name] = float(np.exp(self.rng.uniform(np.log(low), np.log(high))))
        self.flows.append((source, target, name, [source] if factors is None else factors, divisor))

    def rates(self, *y):
        state, change = dict(zip(self.start, y, strict=True)), dict.fromkeys([*self.start, None], 0)
        for source, target, name, factors, divisor in self.flows:
            rate = self.values[name] * np.prod([state[factor] for factor in factors])
            rate /= sum(state[member] for member in divisor) if divisor else 1
            change[source] -= rate
            change[target] += rate
        return np.array([change[name] for name in self.start])

    def file(self, as_flows):
        flows, equations, new = {}, dict.fromkeys(self.start, "0"), {}
        for source, target, name, factors, divisor in self.flows:
            text = "*".join([name, *factors]) + (f"/({'+'.join(divisor)})" if divisor else "")
            flows.setdefault(f"{source or ''} -> {target or ''}", []).append(text)
            for end, sign in ((source, "-"), (target, "+")):
                if end:
                    equations[end] += f" {sign} {text}"
            if len(factors) == 2:
                new[target] = f"{new.get(target, '0')} + {text}"
        return {
            "compartments": self.start,
            "infected": self.infected,
            "parameters": self.values,
            "outputs": {"cases": "+".join(self.infected), "spared": "S0"},
            **({"flows": flows} if as_flows else {"equations": equations, "new_infections": new}),
        }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16))
def test_properties_of_a_random_model(write, seed):
    model = RandomModel(seed)
    path = write(model.file(as_flows=True))
    baseline, elasticity = solve(path)

    # R0 > 1 exactly when the disease-free state is unstable, by complex-step derivatives.
    healthy = np.array(list(baseline.disease_free.values()))
    assert np.abs(model.rates(*healthy)).max() < 1e-10 * healthy.max()
    slopes = (
        np.array([model.rates(*(healthy + 1e-30j * e)).imag for e in np.eye(len(healthy))]) * 1e30
    )
    assert (np.linalg.eigvals(slopes).real.max() > 1e-9) == (baseline.outputs["R0"] > 1)

    # Flows and equations give the same results.
    other, other_elasticity = solve(write(model.file(as_flows=False), "equations.yaml"))
    assert other.status == baseline.status
    assert other.outputs == pytest.approx(baseline.outputs, rel=1e-9)
    assert other_elasticity.to_numpy() == pytest.approx(
        elasticity.to_numpy(), abs=1e-8, nan_ok=True
    )

    # The long-run state is SciPy's.
    start = np.array(list(model.start.values()))
    sizes = np.array([model.start[f"S{name[1]}"] for name in model.start])
    exact = integrate(model.rates, start, [1e6], atol=1e-15 * sizes)[0]
    assert np.array(list(baseline.state.values())) / sizes == pytest.approx(
        exact / sizes, rel=1e-7, abs=1e-12
    )

    # Elasticities match finite differences.
    loaded, values = hatgsa.load_model(path), pd.Series(model.values)
    up, down = (
        loaded.evaluate(
            pd.DataFrame(
                np.exp(step * np.eye(len(values))) * values.to_numpy(), columns=values.index
            )
        )
        for step in (1e-5, -1e-5)
    )
    for output, value in baseline.outputs.items():
        if value:
            differences = (up[output] - down[output]).to_numpy() / (2e-5 * value)
            assert elasticity.loc[output].to_numpy() == pytest.approx(
                differences, rel=1e-6, abs=1e-6
            )
