"""The person model: each person's chances, from their features and their own record."""
