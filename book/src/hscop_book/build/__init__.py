"""Execute the notebooks and render the site. Needs the `book` extra."""
