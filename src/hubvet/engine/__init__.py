"""What a run reads, and the order of its stages."""
