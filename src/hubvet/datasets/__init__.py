"""Finding datasets in each layout, and reading them into columns that know their rows' places."""
