"""The config file of the service, checked in full before anything runs."""
