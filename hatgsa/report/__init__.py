"""Stage 4: the blocks, pages, canvas and LaTeX in which any analysis is shown."""
