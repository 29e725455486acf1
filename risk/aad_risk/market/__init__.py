"""Quotes and fixings, their readers, and the graph of the models that are fitted to them."""
