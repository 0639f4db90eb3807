"""Limits on input, far above real use, so that a slip is refused before it fills the memory."""

FILE_BYTES = 1_000_000
WORKBOOK_BYTES = 20_000_000  # an XLSX file, unpacked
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
