import socket

import pytest

from tests.support.access import may, policy
from tests.support.api import PASSWORD
from tests.support.tabular import send_file

ITEMS = {"sku": {"kind": "text", "unique": True}, "price": {"kind": "number", "min": 0}, "note": "text"}


def test_a_dry_run_shows_the_fields_and_rows_and_makes_nothing(app):
    content = "Full Name;ZIP;Preis €;Seit\nAnn;01234;1.234,50;31.01.2026\n"
    reply = send_file(app, "people", content, create=True, dry_run=True)
    fields = {field["name"]: field["kind"] for field in reply["schema"]["fields"]}
    assert fields == {"full_name": "text", "zip": "text", "preis": "number", "seit": "date"}
    assert reply["rows"] == [{"full_name": "Ann", "zip": "01234", "preis": 1234.5, "seit": "2026-01-31"}]
    assert reply["read_as"] == {
        "format": "csv",
        "encoding": "utf-8",
        "delimiter": "semicolon",
        "header_row": 1,
    }
    assert "option create" in send_file(app, "people", content, 404)["message"]
    assert send_file(app, "people", content, create=True)["imported"] == 1
    assert app.page("people")["items"][0]["fields"] == reply["rows"][0]
    send_file(app, "people", content, 409, create=True)
    assert send_file(app, "people", content, dry_run=True)["created"] == 1
    assert len(app.ids("people")) == 1
    assert len(app.get("/audit", action="records.import")["items"]) == 1


def test_bad_rows_are_named_and_nothing_is_stored(app):
    app.collection("items", ITEMS)
    error = send_file(app, "items", "SKU,Price\na,1\n\nb,-1\na,2\n", 400)
    assert (error["row"], error["column"]) == (4, "Price")
    assert error["message"].startswith("Row 4, column 'Price': must be at least 0.")
    assert [(e["row"], e["column"], e["field"]) for e in error["errors"]] == [
        (4, "Price", "price"),
        (5, "SKU", "sku"),
    ]
    assert len(send_file(app, "items", "sku,price\n" + "a,x\n" * 99, 400)["errors"]) == 20
    assert app.ids("items") == []
    assert send_file(app, "items", "updated_at\n9999-12-31\n", 400)["column"] == "updated_at"
    send_file(app, "made", "id,n\na,1\na,2\n", 409, create=True)
    app.get("/collections/made", 404)


def test_an_ambiguity_names_its_option_and_choices(app):
    error = send_file(app, "days", "Day\n03/04/2026\n", 400, create=True)
    assert (error["code"], error["option"], error["choices"]) == ("ambiguous", "date_order", ["dmy", "mdy"])
    assert (error["row"], error["column"], error["examples"]["mdy"]) == (2, "Day", "2026-03-04")
    send_file(app, "days", "Day\n03/04/2026\n", create=True, date_order="dmy")
    assert app.values("days", "day") == ["2026-04-03"]


@pytest.mark.parametrize(
    "options",
    [
        {"dryrun": True},
        {"decimal": "dot"},
        {"header_row": 0},
        {"columns": "[1]"},
        {"encoding": "zlib"},
        {"key": "email2"},
    ],
)
def test_a_wrong_option_is_refused(module_app, options):
    send_file(module_app, "users", "email\na@example.com\n", 400, **options)
    assert module_app.ids("users") == []


def test_upsert_by_id_or_by_a_unique_field(app):
    app.collection("items", ITEMS)
    send_file(app, "items", "id,sku,price,note\nx,a,1,kept\n")
    assert "upsert" in send_file(app, "items", "id,price\nx,2\n", 409)["message"]
    reply = send_file(app, "items", "id,price\nx,2\n,3\n", upsert=True)
    assert (reply["imported"], reply["created"], reply["updated"]) == (2, 1, 1)
    send_file(app, "items", "sku,price\na,4\nb,5\n", key="sku")
    assert app.values("items", "price") == [4, 3, 5]
    assert app.read("items", "x")["fields"]["note"] == "kept"
    send_file(app, "items", "price\n1\n", 400, key="price")
    send_file(app, "items", "price\n1\n", 400, upsert=True)


def test_rows_may_point_at_later_ones_but_not_at_nothing(app):
    app.collection("other")
    link = {"kind": "relation", "target": "nodes"}
    app.collection("nodes", {"up": link, "peers": link | {"many": True}, "out": link | {"target": "other"}})
    for row, column in (("b,z,,", "up"), ("b,,z,", "peers"), ("b,,,z", "out")):
        error = send_file(app, "nodes", f"id,up,peers,out\na,b,,\n{row}\n", 400)
        assert (error["row"], error["column"]) == (3, column)
    send_file(app, "nodes", 'id,up,peers\na,b,"b,c"\nb,a,\nc,c,a\n')
    assert app.values("nodes", "up") == ["b", "a", "c"]
    app.create("nodes", {"up": "z"}, 400)


def test_grants_judge_each_row_and_only_admins_set_history(app):
    app.collection("items", ITEMS)
    user = app.new_user()
    allowed = may(
        "create", "items", {"price": {"_lt": 10}}, fields=["sku", "price"], presets={"note": "mine"}
    )
    policy(app, allowed, user=user)
    assert send_file(user, "items", "sku,price\na,1\nb,11\n", 403)["row"] == 3
    send_file(user, "items", "sku,price,note\na,1,x\n", 403)
    send_file(user, "made", "a\n1\n", 403, create=True)
    send_file(user, "items", "sku,price,created_by,created_at\na,1,boss,2001-01-01\n")
    (record,) = app.page("items")["items"]
    assert (record["created_by"], record["fields"]["note"]) == (user.id, "mine")
    assert record["created_at"] > "2002"
    send_file(user, "items", f"id,price\n{record['id']},2\n", 403, upsert=True)
    policy(app, may("update", "items"), may("read", "items", fields=["price"]), user=user)
    send_file(user, "items", "sku,price\na,2\n", 403, key="sku")


def test_a_stranger_is_refused_before_sending_the_body(server, app):
    app.collection("items", ITEMS)
    for caller, status in ((app.guest, b"401"), (app.new_user(), b"403")):
        token = f"Authorization: Bearer {caller.token}\r\n" if caller.token else ""
        with socket.create_connection(("127.0.0.1", server.port), 20) as line:
            head = f"POST {app.base}/collections/items/import HTTP/1.1\r\nHost: x\r\nContent-Length: 999\r\n"
            line.sendall(f"{head}{token}\r\n".encode())
            assert line.recv(100).split()[1] == status


def test_passwords_are_hashed_never_shown_and_not_wiped_by_a_blank(app):
    content = f"Email,Password\nann@example.com,{PASSWORD}\n"
    assert send_file(app, "users", content, dry_run=True)["rows"] == [{"email": "ann@example.com"}]
    send_file(app, "users", content)
    send_file(app, "users", "email,password,verified\nANN@example.com,,yes\n", key="email")
    login = app.guest.post("/auth/users/login", {"email": "ann@example.com", "password": PASSWORD}, 200)
    assert login["user"]["fields"]["verified"] is True


def test_each_limit_is_named(app):
    app.collection("items", {"note": "text", "pin": "hash"}, "any")
    limits = {
        "import_rows": 3,
        "import_user_rows": 2,
        "import_slow_rows": 1,
        "upload_bytes": 999,
        "body_bytes": 300,
    }
    app.patch("/settings", {f"limits.{name}": most for name, most in limits.items()})
    cases = {
        "import_rows": (app, "note\n" + "a\n" * 4),
        "import_user_rows": (app.guest, "note\n" + "a\n" * 3),
        "import_slow_rows": (app, "pin\n1\n2\n"),
        "upload_bytes": (app, "a" * 1000),
        "body_bytes": (app, 'note\n"' + "a\n" * 200),
    }
    for name, (caller, content) in cases.items():
        assert f"limits.{name}" in send_file(caller, "items", content, 413)["message"]
    assert app.ids("items") == []


def test_a_users_import_ends_at_the_deadline_of_any_request(app):
    app.collection("items", {"note": "text"}, "any")
    app.patch("/settings", {"limits.query_ms": 10})
    content = "note\n" + "a\n" * 5000
    assert send_file(app.guest, "items", content, 400)["code"] == "query_timeout"
    assert send_file(app, "items", content)["imported"] == 5000
    app.patch("/settings", {"limits.query_ms": None})
    assert app.page("items")["total_items"] == 5000


def test_subscribers_hear_of_an_import_but_not_of_a_dry_run(app):
    app.collection("items", ITEMS)
    with app.events("items") as stream:
        send_file(app, "items", "sku\ndry\n", dry_run=True)
        send_file(app, "items", "sku\nreal\n")
        assert stream.next().data["fields"]["sku"] == "real"


def test_the_storage_quota_holds_for_a_dry_run_too(app):
    app.collection("items", {"note": "text"})
    app.patch("/settings", {"quota.storage_bytes": 1_500_000})
    for dry_run in (True, False):
        send_file(app, "items", "note\n" + ("x" * 100_000 + "\n") * 20, 507, dry_run=dry_run)
    assert app.ids("items") == []
