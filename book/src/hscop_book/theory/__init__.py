"""What the theory chapters are made with. It is internal, and may change with them."""
