"""Read folders, archives, text and workbooks into tables of raw cells."""
