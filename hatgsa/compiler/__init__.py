"""From a graph of formulas to vector machine code, and its cache."""
