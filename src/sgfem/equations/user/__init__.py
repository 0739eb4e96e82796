"""Linear weak forms that users state in Python."""
