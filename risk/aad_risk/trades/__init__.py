"""Trades in columns: their reader, their kinds, and the batches in which they are valued."""
