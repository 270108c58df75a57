"""Speed, quality and scale, beside other tools."""
