"""The fleet's database: its schema and migrations, what is written to it, and what is read back."""
