"""Any table of dates and numbers: where it stands, what describes each column, and which columns are yields."""
