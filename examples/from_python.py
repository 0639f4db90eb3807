"""A whole study from Python. Each `# %%` is a cell, for an editor that runs it as a notebook."""

# %% A model is a built-in name, a path, or a dictionary with the keys of a model file.
import hatgsa

model = hatgsa.load_model(
    {
        "title": "SIS with treatment",
        "time_unit": "day",
        "compartments": {"S": 990, "I": 10},
        "infected": ["I"],
        "parameters": {
            "beta": {"value": 0.3, "range": [0.1, 0.5], "description": "Contact rate"},
            "gamma": {"value": 0.1, "spread": "25%", "description": "Recovery rate"},
            "tau": {"value": 0.05, "range": [0, 0.1], "description": "Treatment rate"},
        },
        "flows": {"S -> I": "beta * S * I / (S + I)", "I -> S": "(gamma + tau) * I"},
        "outputs": {"prevalence": "I / (S + I)"},
    }
)

# %% The other arguments are the keys of a study. Nothing is computed until it is asked for.
results = hatgsa.analyse(model, seed=2, sobol={"samples": "auto"}, precision=0.02)
print(results["sobol"].round(3))

# %% The report's sentences, the runs, and a figure.
print(*results["findings"]["finding"], sep="\n")
print(results.runs.groupby("status")["R0"].describe())
results.figure("sobol-R0").save("sobol-R0.png")
