"""From target weights to orders for whole shares. Nothing here imports jax unless the target is a result."""

from jaxport.workflows.orders.workflow import orders
