"""A `sleepstream serve` as a newcomer starts it."""

import re

from tests.support import wait_until
from tests.support.service import ADMIN, Serve


class Unclaimed(Serve):
    """It is given no admin token."""

    def __init__(self, data, *args):
        super().__init__(data, *args)
        self._command = [word for word in self._command if word not in ("--admin-token", ADMIN)]

    def link(self):
        return wait_until(lambda: re.search(r"http\S+#claim=\S+", self.output()), 120)[0]

    def code(self):
        return self.link().partition("#claim=")[2]
