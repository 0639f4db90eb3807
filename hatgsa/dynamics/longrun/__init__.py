"""The long-run state: the equilibrium or cycle that a run reaches from its initial values."""
