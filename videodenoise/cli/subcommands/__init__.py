"""One file for each command: its flags and help, a call to the library, and what it prints."""
