"""What a security is and what it pays."""
