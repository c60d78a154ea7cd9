"""What the command line prints. Results go to standard output, and all else to standard error."""
