"""The analyses put together: their list, the conclusions, the figures and the report."""
