"""The built-in yield-curve models."""
