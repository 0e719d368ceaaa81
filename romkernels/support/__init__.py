"""What the kernels share: array types, settings, registries, random streams and compilation."""
