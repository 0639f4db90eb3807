"""What each command of `hatgsa` does."""
