"""What users hold: certificates, sums of squares and self-tests."""
