"""Reading a parameter table, as people save them, into changes to a model's parameters."""
