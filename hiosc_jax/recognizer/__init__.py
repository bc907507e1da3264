"""The fitted whole: predict, stream, save and load."""
