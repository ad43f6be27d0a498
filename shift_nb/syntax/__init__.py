"""The front end: SHIFT text in, syntax trees out.

The entry point is `definitions.parse_cell`. Text passes through `source`, `tokens`, `preprocessor`
and `parser`. Pickled models name classes and fields of this package, so those cannot be renamed.
"""
