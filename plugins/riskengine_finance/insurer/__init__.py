"""A balance sheet with options and guarantees: its value today, under each regime, and at a horizon."""
