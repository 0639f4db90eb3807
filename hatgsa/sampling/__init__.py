"""Stage 1: distributions and designs."""
