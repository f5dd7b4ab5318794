"""The changes that might fix a failure. `table.py` chooses among them by the cause."""
