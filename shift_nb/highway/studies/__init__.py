"""Ready scenarios, and the measures that compare them."""
