"""`[[changes]]`, from settings to a changed case."""
