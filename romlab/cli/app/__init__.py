"""The notebook that `romlab app` serves, and the pages of the course that it can show."""
