"""What a plan has added, measured against a control group."""
