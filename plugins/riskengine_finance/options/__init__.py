"""Options on interest rates: the Hull-White model's moments, closed forms, and a lattice for several exercise dates."""
