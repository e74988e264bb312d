"""Scenario cubes, made block by block."""
