"""From the text of cells to values: numbers with their units, trade phrases and dates."""
