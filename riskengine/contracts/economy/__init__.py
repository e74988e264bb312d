"""The economy beside the yield curve: what a user sets, and what a cube is drawn from."""
