"""Results as DataFrames, terminal tables and files."""
