"""The built-in algorithms, each in a file that is written as a plug-in would be.

`options.search.ALGORITHMS` lists them, and `evolution.protocols.Algorithm` says what such a file holds.
"""
