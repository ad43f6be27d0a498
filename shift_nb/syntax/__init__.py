"""Text to tree: decoding, tokens, the preprocessor, matrix layout and the parser."""
