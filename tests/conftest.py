import os
import signal

# As the command does, and before numpy starts: a BLAS pool only spins, on cores that other tests need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A test must meet the same kernel whether or not the cache is warm.
os.environ.setdefault("SMPS_BENDERS_COMPILE", "now")
# A shell's background jobs ignore Ctrl-C, which some tests press.
signal.signal(signal.SIGINT, signal.default_int_handler)
