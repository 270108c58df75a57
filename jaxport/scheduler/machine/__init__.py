"""What this computer offers: devices, cores, memory, and the other hosts of a cluster."""
