"""One module for each sub-command: arguments and printing only."""
