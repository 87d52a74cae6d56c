"""The workstation side of robust-cusum."""
