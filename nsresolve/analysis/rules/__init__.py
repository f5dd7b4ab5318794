"""The rules that turn a load map or a package into findings. `table.py` lists them."""
