"""What every analysis builds on: its contract, its settings, its inputs and the ensembles."""
