"""Arrays in, labelled data out. docs/researchers/python.md has the examples."""
