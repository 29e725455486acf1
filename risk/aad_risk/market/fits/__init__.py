"""The kinds of node in the market's graph, one to a file."""
