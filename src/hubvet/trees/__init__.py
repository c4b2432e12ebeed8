"""A hub's files at one revision: a folder, a working tree, a git commit."""
