"""The kinds of file that hold tables. `opening.py` tells them apart."""
