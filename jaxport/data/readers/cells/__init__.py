"""Parse single cells: numbers, dates and headers as people write them."""
