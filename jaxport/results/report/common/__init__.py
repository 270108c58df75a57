"""The labels, building blocks and style that all pages share."""
