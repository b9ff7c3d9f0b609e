"""What one round's states show about the chances, given the round before."""
