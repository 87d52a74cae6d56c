"""Signals become CUSUM statistics, and those become incidents, which are raised and cleared here."""
