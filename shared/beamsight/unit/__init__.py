"""What a unit file says, one class for each table. `formats.unit` reads and edits the file."""
