"""Writing any layout that hubvet reads as the standard files."""
