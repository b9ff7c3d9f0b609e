"""Returns and regrets at one ω: exactly where that is cheap, by simulation elsewhere."""
