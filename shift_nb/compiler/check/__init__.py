"""The type checker, a module for each kind of construct."""
