"""The history of a run: how it is stored, and how it is read back."""
