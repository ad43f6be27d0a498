"""What users call: models, worlds, their frames and handles, and the debugger."""
