"""The settings of a solve and its presets. Importing them loads neither Ray nor torch."""
