"""The rules: a module per family, each rule declared once."""
