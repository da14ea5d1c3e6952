"""The data that every server gets: posts that belong to users and sit in categories."""

from typing import Any

ROWS = 10_000
USERS = 10
CATEGORIES = 23
PAGE = 30
#: Posts in a thread. At every size of table, a thread holds one page of each user's posts.
THREAD = USERS * PAGE
OWNER_RULE = "owner = @request.auth.id"
ADMIN_EMAIL = "admin@example.com"
PASSWORD = "benchmark password"

Fields = dict[str, Any]


def _id(kind: str, number: int) -> str:
    """Fifteen lower-case characters, which is what PocketBase accepts, and rising with the number."""
    return f"{kind}{number:0{15 - len(kind)}}"


def post_id(number: int) -> str:
    return _id("post", number)


def owner(number: int) -> int:
    """The user who owns this post."""
    return number % USERS


def user(number: int) -> Fields:
    return {"id": _id("user", number), "email": f"user{number}@example.com", "password": PASSWORD}


def category(number: int) -> Fields:
    return {"id": _id("category", number), "name": f"Category {number}"}


def new_post(number: int) -> Fields:
    return {
        "title": f"Post number {number}",
        "body": f"Some text for post {number}. " * 8,
        "views": number % 1000,
        "published": number % 3 > 0,
        "thread": number // THREAD,
        "owner": _id("user", owner(number)),
        "category": _id("category", number % CATEGORIES),
    }


def post(number: int) -> Fields:
    return {"id": post_id(number), **new_post(number)}


def scattered(rows: int, count: int) -> list[int]:
    """Post numbers from all over the table, the same on every call. The step is a prime."""
    return [step * 15_485_863 % rows for step in range(count)]
