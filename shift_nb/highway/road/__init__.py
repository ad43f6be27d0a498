"""The road builder, and the SHIFT text and the pictures that it makes."""
