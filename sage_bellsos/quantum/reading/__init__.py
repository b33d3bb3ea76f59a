"""What users pass as states and measurements, and the exact objects that it stands for."""
