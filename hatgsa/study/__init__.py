"""From a config to checked studies."""
