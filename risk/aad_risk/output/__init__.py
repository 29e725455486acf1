"""Tables to a terminal, a page or a file. One writer for each format serves every report."""
