"""The files that a solve leaves: its log, its solution and its recourse."""
