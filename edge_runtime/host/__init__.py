"""The few things that touch the operating system: files, the log, and interrupts."""
