"""Lists of securities as publishers give them, completed to the engine's own layout."""
