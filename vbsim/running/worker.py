"""The process in which fits run. It answers pickled requests from its standard input."""

import os
import pickle
import signal
import sys
import threading
import time
from typing import Any

from vbsim.config.entrants import Entrant
from vbsim.errors import described
from vbsim.running.software import software
from vbsim.running.trial import Trial
from vbsim.simulate.dataset import Recipe, simulate
from vbsim.simulate.digest import digest
from vbsim.store.outcome import Outcome


class _Requests:
    def __init__(self) -> None:
        self._trial: Trial | None = None
        self._ready: set[str] = set()

    def generate(self, recipe: Recipe, replicate: int) -> None:
        self._trial = None  # free the last data set first
        self._trial = Trial(simulate(recipe, replicate))

    def load(self, entrant: Entrant) -> dict[str, Any] | None:
        """Returns this worker's software, if the method is new to it."""
        settings = entrant.planned.settings
        if (identity := digest(settings)) in self._ready:
            return None
        if digest(entrant.method.settings()) != identity:
            raise RuntimeError(f"its copy of {settings['method']} differs from the driver's")
        versions = entrant.method.prepare()
        self._ready.add(identity)
        return software() | {"packages": software()["packages"] | versions}

    def fit(self, entrant: Entrant, keep_estimates: bool) -> Outcome:
        assert self._trial is not None
        try:
            return self._trial.run(entrant.method, keep_estimates)
        except (Exception, SystemExit) as error:
            return Outcome(error=described(error))


def _end_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGKILL)  # the group is this process and whatever a method started


def main() -> None:
    threading.Thread(target=_end_with_parent, args=(int(sys.argv[1]),), daemon=True).start()
    # A scheduler signals every process of a job. The driver decides what that means.
    signal.signal(signal.SIGTERM, lambda *_: None)
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # A method that prints or reads must not touch the requests and replies.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    handler = _Requests()
    while True:
        try:
            action, args = pickle.load(requests)
        except (EOFError, pickle.UnpicklingError):
            return
        try:
            reply = pickle.dumps((getattr(handler, action)(*args), None))
        except Exception as error:
            reply = pickle.dumps((None, described(error)))
        sys.stdout.flush()
        try:
            replies.write(reply)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
