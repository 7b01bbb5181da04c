"""What pulsed lidars need beyond the common path, targets and flags."""
