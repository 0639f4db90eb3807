"""Integration of many runs at once by the compiled kernels, between switches and pulses."""
