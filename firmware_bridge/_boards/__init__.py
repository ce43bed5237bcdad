"""What each board is, and how it is driven through a port."""
