"""The outcome of one check on a study's results."""

PASS, WARN, SKIP = "pass", "warn", "not applicable"
Verdict = tuple[str, str, str]
"""The verdict, what it rests on, and the remedy."""
