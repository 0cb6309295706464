"""A policy in the user's hands: ask it what to do, and run it on new paths or on a history."""
