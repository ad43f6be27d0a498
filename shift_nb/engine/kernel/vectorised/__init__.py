"""Steps a crowd with vector instructions, by tracing what each member's flows and guards do."""
