"""From a problem and options to a result: chooses the method, runs it and recovers from trouble."""
