"""Folders, archives, text and workbooks to tables of raw cells."""
