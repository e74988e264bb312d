"""How scenarios from past dates compare with what then happened."""
