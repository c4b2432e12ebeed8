"""The rules. Each folder is a family, whose docstring is its heading in the manual."""
