"""The load map: every process of a device, what each one links and opens, and with what result.

`maps.load_map` is the entry point. docs/architecture.md says how a map is made, stored and updated.
"""
