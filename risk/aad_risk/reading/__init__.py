"""Market, trades and fixings files as people save them. What is ambiguous is refused, never guessed."""
