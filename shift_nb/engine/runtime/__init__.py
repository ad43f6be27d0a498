"""The kernel's surroundings in Python: its memory, its compiled code and its calls back."""
