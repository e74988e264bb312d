"""From the table [economy] and its files to the economy of a run."""
