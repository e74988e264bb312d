"""Publishers' layouts."""
