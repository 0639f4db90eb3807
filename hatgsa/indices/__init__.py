"""Stage 3: sensitivity indices, and what they support."""
