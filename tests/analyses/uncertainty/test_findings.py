import pandas as pd
from support import MODELS

import hatgsa
from hatgsa.analyses.uncertainty.compute import outcomes
from hatgsa.analyses.uncertainty.findings import _dynamics
from hatgsa.reasons import encode
from hatgsa.report.glossary import Glossary


def test_persistence_below_the_threshold_is_a_finding():
    model = hatgsa.load_model(MODELS / "backward-high.yaml")
    runs = model.evaluate(pd.DataFrame({"beta": [0.1, 0.4, 0.6, 0.7]}))
    tables = {
        "outcomes": outcomes(
            runs["status"], pd.Series([encode([])] * 4), *[runs["R0"].to_numpy()] * 2
        ),
        "equilibria": pd.DataFrame({"status": ["endemic"]}),
        "invasion": pd.DataFrame({"value": [0.92]}),
    }
    assert _dynamics(tables, model._model, Glossary({})).startswith(
        "In 25% of runs, infection persists although R0 < 1"
    )
