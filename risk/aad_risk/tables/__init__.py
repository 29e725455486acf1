"""Any file or DataFrame as columns of text, and those as numbers, days, tenors and words.

What is ambiguous is refused, never guessed.
"""
