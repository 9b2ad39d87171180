"""Many scenarios: axes, chunks, devices, stores and the cluster."""
