"""From a normal and a changed family to an increment g. Whatever is found here is certified afterwards."""
