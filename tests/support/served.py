import time
from urllib.parse import quote

from operators.clock import HOUR_S
from tests.support.service import Serve


class Served(Serve):
    """A service that can be started again after a stop, with a fresh log."""

    def start(self):
        self.__exit__()
        self.__enter__()

    def people(self):
        return {person["user"]: person for person in self.get("/v1/users").json["users"]}

    def records(self, user, kind):
        answer = self.get(f"/v1/users/{quote(user, safe='')}/{kind}?limit=1000")
        return answer.json if answer.status == 200 else []


def zone_where_the_hour_is(hour):
    """That zone, and its last midnight."""
    now = time.time()
    offset = (hour - time.gmtime(now).tm_hour + 12) % 24 - 12
    return f"Etc/GMT{-offset:+d}", (now // HOUR_S - hour) * HOUR_S
