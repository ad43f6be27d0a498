"""What happens at an instant: finding collective transitions and taking them."""
