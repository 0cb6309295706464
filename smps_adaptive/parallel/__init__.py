"""Who holds which scenarios: one process, or the ranks of an MPI job."""
