"""A simulation's state as plain values and tables, by name, and back. `api/saving.py` files them.

`components` and `history` mean the same in every release. `solver` has the steps under way, with
which this very engine goes on bit for bit. Any other starts its steps afresh.
"""
