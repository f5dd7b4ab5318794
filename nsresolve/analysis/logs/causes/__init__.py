"""The causes of a logged failure and their cures, judged from the log alone. `table.py` lists the rules."""
