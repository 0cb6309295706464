"""Ways of solving that only large problems take, brought within the reach of small ones."""

import time

from smps_adaptive import Activity, Iteration
from smps_adaptive.engine.solving import solve_with
from smps_adaptive.interior.use import InteriorUse
from smps_adaptive.methods.pace import Patience
from smps_adaptive.methods.policies import Policies
from smps_adaptive.options import Options
from smps_adaptive.subproblems.block_cuts import BlockThetas

EAGER = {
    "interior": InteriorUse(least_nonzeros=0, seconds_a_nonzero=1.0),
    "block_thetas": BlockThetas(least_linking=1, widest=0.9),
}
IMPATIENT = Patience(seconds=0.0, seconds_a_nonzero=0.0, further=0.0, note_seconds=0.0)


class Eager:
    """A `solve` that takes the interior point method and the blocks at any size. `activities` tells what it did.

    With a `pause`, each iteration lasts so many seconds, and the extensive form starts beside them at once.
    """

    def __init__(self, pause=0.0):
        self._pause, self.activities = pause, set()

    def __call__(self, problem, **options):
        racing = {"patience": IMPATIENT} if self._pause else {}
        options = Options(**options | ({"threads": 2} if self._pause else {}))
        return solve_with(problem, options, on_event=self._listen, policies=Policies(**EAGER, **racing))

    def has_done(self, words):
        return any(words in activity for activity in self.activities)

    def _listen(self, event):
        if isinstance(event, Activity):
            self.activities.add(event.description)
        elif isinstance(event, Iteration):
            time.sleep(self._pause)
