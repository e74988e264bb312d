"""Gaussian factor models: dynamics, the filter and maximum likelihood."""
