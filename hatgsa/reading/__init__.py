"""Files as people save them: YAML with its line numbers, sheets, cells and units."""
