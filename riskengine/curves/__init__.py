"""Compounding, par yields, and the one formula that every model's curve takes."""
