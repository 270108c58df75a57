"""Algorithms, operator sets and populations against each other, over many seeds."""

from jaxport.workflows.compare.workflow import compare
