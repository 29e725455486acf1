"""What every stage uses: problems and notes, coded columns, safe text, memory and optional packages."""
