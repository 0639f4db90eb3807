"""Stage 3: estimators on plain arrays, one method a file."""
