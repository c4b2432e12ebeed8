"""What rules ask about rows: their model tasks, duplicates, units and values in force."""
