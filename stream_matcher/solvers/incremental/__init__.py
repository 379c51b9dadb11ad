"""Optima that are kept up to date as each arrival comes."""
