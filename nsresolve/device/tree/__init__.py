"""A device tree with its blob lists, as the partitions that it will build."""
