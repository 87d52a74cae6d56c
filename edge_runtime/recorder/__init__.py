"""`cusum-edge record`: the samples that the service would see, as CSV files."""
