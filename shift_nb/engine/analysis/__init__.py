"""What the typed model implies: where variables live, their order, and who reads them."""
