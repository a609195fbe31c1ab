"""The partial IP (22) as one sparse model, and a back end per solver. Internal."""
