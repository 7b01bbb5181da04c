"""The technician's, operator's and researcher's tools."""
