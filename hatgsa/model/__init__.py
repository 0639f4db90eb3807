"""From a model file to a checked symbolic model."""
