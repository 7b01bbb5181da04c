"""Tables as loggers, spreadsheets and people write them."""
