"""Other lidars' files. A reader is one module here and one line in `reading.READERS`."""
