"""One file that holds the database, the keys and the configuration."""
