"""The discrete phase: finds collective transitions and takes them."""
