"""Whole commands, from files to a file, timed in processes of their own."""
