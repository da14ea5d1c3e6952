"""One backend with the benchmark's collections, whichever server holds it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import urlencode

from bench import dataset, report
from bench.client import Client, Request
from bench.dataset import Fields
from bench.plan import BenchError

BATCH = 1000
_CHECKED = 20


class Answer(NamedTuple):
    """A reply without what differs between servers: its shape, its times and its generated ids."""

    records: list[Fields]
    total: int | None = None


#: A request, and the answer that it must give.
Step = tuple[Request, Answer]


class Backend(ABC):
    #: The path that the collections are under.
    base: str
    #: The query parameters of a page of posts, oldest first.
    paging: dict[str, Any]

    def __init__(self, client: Client, pid: int, admin_token: str) -> None:
        self.client, self.pid, self.admin_token = client, pid, admin_token

    @abstractmethod
    def define(self) -> None:
        """Makes the collections, with their rules and indexes."""

    @abstractmethod
    def insert(self, collection: str, rows: Sequence[Fields]) -> None:
        """Stores up to `BATCH` rows in one request."""

    @abstractmethod
    def sign_in(self, user: Fields) -> str: ...

    @abstractmethod
    def fields(self, record: Any) -> Fields:
        """The id and the dataset's fields of a record in a reply."""

    @abstractmethod
    def total(self, page: Any) -> int | None: ...

    @abstractmethod
    def many_users(self, users: Sequence[Fields]) -> list[str]:
        """Makes them and gives their tokens, without the minutes that their passwords would take."""

    @abstractmethod
    def publish_posts(self) -> None:
        """Lets anyone list posts."""

    @abstractmethod
    def stream(self, token: str | None) -> Request:
        """Opens a stream of server-sent events."""

    @abstractmethod
    def follow_posts(self, greeting: bytes, token: str | None) -> None:
        """Whatever else it takes for a stream that began with these bytes to be told of posts."""

    def admin(self, method: str, path: str, body: Any = None) -> Any:
        return self.client.send(Request(method, self.base + path, self.admin_token, body))

    def seed(self, rows: int) -> None:
        self.define()
        self.insert("users", [dataset.user(number) for number in range(dataset.USERS)])
        self.insert("categories", [dataset.category(number) for number in range(dataset.CATEGORIES)])
        for start in range(0, rows, BATCH):
            if start % 100_000 == 0:
                report.progress(f"{type(self).__name__}: loading post {start + 1:,} of {rows:,}")
            self.insert("posts", [dataset.post(n) for n in range(start, min(start + BATCH, rows))])
        # Without the rule in force a server would have less to do, and every reply would still be a 2xx.
        if self.client.reply(self.get(0)._replace(token=self.tokens[1])).status_code not in (403, 404):
            raise BenchError("One user was not refused another's post.")

    @cached_property
    def tokens(self) -> list[str]:
        return [self.sign_in(dataset.user(number)) for number in range(dataset.USERS)]

    def get(self, post: int) -> Request:
        return self._posts("GET", f"/{dataset.post_id(post)}", dataset.owner(post))

    def page(self, user: int, **query: Any) -> Request:
        return self._posts("GET", f"?{urlencode(self.paging | query)}", user)

    def create(self, post: int) -> Request:
        return self._posts("POST", "", dataset.owner(post), dataset.new_post(post))

    def update(self, post: int, fields: Fields) -> Request:
        return self._posts("PATCH", f"/{dataset.post_id(post)}", dataset.owner(post), fields)

    def _posts(self, method: str, rest: str, user: int, body: Fields | None = None) -> Request:
        return Request(method, f"{self.base}/collections/posts/records{rest}", self.tokens[user], body)

    def answer(self, request: Request) -> Answer:
        reply = self.client.send(request)
        if "items" in reply:
            return Answer([self._plain(record) for record in reply["items"]], self.total(reply))
        record = self._plain(reply)
        if request.method == "POST":
            del record["id"]
        return Answer([record])

    def _plain(self, record: Any) -> Fields:
        expanded = {name: self._plain(other) for name, other in (record.get("expand") or {}).items()}
        return self.fields(record) | expanded

    def checked(self, steps: Sequence[Step]) -> list[Request]:
        """The requests, once the last few of them have given the right answers."""
        for request, expected in steps[-_CHECKED:]:
            if (found := self.answer(request)) != expected:
                raise BenchError(
                    f"{request.method} {request.path} gave the wrong answer.\n"
                    f"Expected: {_brief(expected, found)}\nFound: {_brief(found, expected)}"
                )
        return [request for request, _ in steps]


def _brief(answer: Answer, other: Answer) -> str:
    differing = next((record for record in answer.records if record not in other.records), "none")
    return f"{len(answer.records)} records, a total of {answer.total}; first that differs: {differing}"
