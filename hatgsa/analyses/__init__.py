"""One folder for each question that a user asks. `registry.py` lists them."""
