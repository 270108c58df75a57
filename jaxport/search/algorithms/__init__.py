"""One file an algorithm, written as a plug-in is. `options.search.ALGORITHMS` lists them."""
