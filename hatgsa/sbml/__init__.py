"""From an SBML file to the text of a model file. What cannot be expressed is refused by name."""
