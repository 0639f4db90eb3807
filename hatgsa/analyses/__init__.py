"""One folder for each question that a user asks. `assembly/registry.py` lists them."""
