"""What a deployment keeps of each round and each person, and the folder that holds it."""
