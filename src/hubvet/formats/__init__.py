"""CSV and Parquet bytes as tables whose rows know their lines."""
