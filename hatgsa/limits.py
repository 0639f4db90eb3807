"""Limits on input, far above real use, so that a slip is refused before it fills the memory."""

FILE_BYTES = 1_000_000
WORKBOOK_FILE_BYTES = 100_000_000
WORKBOOK_BYTES = 20_000_000  # what is unpacked of it: the sheet in use, and the top of the others
WORKBOOK_TEXT_BYTES = 200_000_000  # the texts of all its sheets, which are scanned but not kept
WORKBOOK_PARTS = 10_000
WORKBOOK_CELLS = 2_000_000
TABLE_CELLS = 200_000
YAML_DEPTH = 20
YAML_VALUES = 200_000  # counted with aliases expanded
FORMULA_CHARACTERS = 20_000
FORMULA_DEPTH = 50
COMPARTMENTS = 200
PARAMETERS = 5_000
OUTPUTS = 200
STUDIES = 500
LHS_RUNS = 2**22
SOBOL_RUNS = 100_000_000
CHUNKS = 10_000
TIME_POINTS = 10_001
TIME_ROWS = 2_000_000  # points × compartments and outputs × varied parameters
SWEEP_POINTS = 1_001
STRATEGIES = 64
