"""From the text of a header to the name and the unit that it states."""
