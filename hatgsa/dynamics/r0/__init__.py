"""The basic reproduction number, for constant and for periodic rates."""
