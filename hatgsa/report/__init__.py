"""Stage 4: figures and pages, which present what the earlier stages computed."""
