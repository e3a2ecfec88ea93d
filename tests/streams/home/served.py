from urllib.parse import quote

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
