"""Stage 2: generated kernels, and ensembles run with them."""
