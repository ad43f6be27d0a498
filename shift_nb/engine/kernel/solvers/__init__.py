"""The methods of integration. Each attempts one step for the components of the batch."""
