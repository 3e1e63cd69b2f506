"""What a run leaves: a summary and tables, in memory and on disk."""
