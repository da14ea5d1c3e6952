import random
import re
import shutil
from pathlib import Path
from urllib.parse import quote, unquote

import pytest

from tests.support.files import begun_upload, fetch, on_disk, picture, send_form, staged, status_on, upload
from tests.support.server import RunningServer

MB = 1024 * 1024
SVG = b'<?xml version="1.0"?>\n<!-- x --><svg xmlns="http://www.w3.org/2000/svg"><script>alert(1)</script></svg>'
HTML = b"<!DOCTYPE html><script>alert(1)</script>"


@pytest.fixture(scope="module")
def digits(module_app):
    return upload(module_app, b"0123456789")["id"]


def test_bytes_come_back_as_they_went_in(module_app):
    content = random.Random(1).randbytes(MB + 7)
    for file in (upload(module_app, content), send_form(module_app, "/files", [("f", ("a", content))], 201)):
        assert (list(file), file["size"]) == (["id", "filename", "mime", "size", "created_at"], MB + 7)
        assert fetch(module_app, file["id"]).content == content
        assert fetch(module_app, file["id"], 206, {"Range": "bytes=5-600000"}).content == content[5:600001]


def test_a_form_upload_takes_exactly_one_file(module_app):
    send_form(module_app, "/files", [("a", "text")], 400)
    send_form(module_app, "/files", [("f", ("a", b"a"))] * 2, 400)


@pytest.mark.parametrize(
    ("asked", "status", "content", "given"),
    [
        ("bytes=2-4", 206, b"234", "bytes 2-4/10"),
        ("bytes=8-", 206, b"89", "bytes 8-9/10"),
        ("bytes=-3", 206, b"789", "bytes 7-9/10"),
        ("bytes=-30", 206, b"0123456789", "bytes 0-9/10"),
        ("bytes=9-" + "9" * 25, 206, b"9", "bytes 9-9/10"),
        ("bytes=10-", 416, None, "bytes */10"),
        ("bytes=-0", 416, None, "bytes */10"),
        *((odd, 200, b"0123456789", None) for odd in ("bytes=4-2", "bytes=0-1,3-4", "bytes=-", "rows=1-2")),
    ],
)
def test_ranges(module_app, digits, asked, status, content, given):
    reply = fetch(module_app, digits, status, {"Range": asked})
    assert reply.headers.get("content-range") == given
    assert content in (None, reply.content)


def test_head_and_conditions(module_app, digits):
    head = fetch(module_app, digits, method="HEAD")
    assert (head.headers["content-length"], head.content) == ("10", b"")
    etag = head.headers["etag"]
    fetch(module_app, digits, 304, {"If-None-Match": f'"other", W/{etag}'})
    fetch(module_app, digits, 200, {"If-None-Match": '"other"'})
    fetch(module_app, digits, 206, {"Range": "bytes=1-", "If-Range": etag})
    fetch(module_app, digits, 200, {"Range": "bytes=1-", "If-Range": '"other"'})


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("отчёт 報告.txt".encode(), "отчёт 報告.txt"),
        (quote("отчёт 報告.txt"), "отчёт 報告.txt"),
        ("é.txt".encode("latin-1"), "é.txt"),
        ("e\u0301.txt".encode(), "é.txt"),
        ("100%ff.txt", "100%ff.txt"),
        ("../../data.db", "data.db"),
        ("C:\\Users\\a.txt", "a.txt"),
        ('a";x=%0D%0ASet-Cookie: b%00', 'a";x=Set-Cookie: b'),
        (quote("a\u202efdp.exe"), "afdp.exe"),
        ("..", "file"),
        ("n" * 999 + ".txt", "n" * 251 + ".txt"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_names_stay_text(module_app, sent, kept):
    file = upload(module_app, name=sent)
    assert file["filename"] == kept
    header = fetch(module_app, file["id"], download="").headers["content-disposition"]
    assert (
        unquote(re.fullmatch(r"""attachment; filename="[^";]+"; filename\*=UTF-8''([\w%.-]+)""", header)[1])
        == kept
    )


def test_a_forms_file_name_keeps_its_script_and_quotes(module_app):
    name = '報告 "50%25".txt'
    assert send_form(module_app, "/files", [("f", (name, b"a"))], 201)["filename"] == name


@pytest.mark.parametrize(
    ("content", "name", "declared", "mime", "how"),
    [
        (picture(), "a.jpg", "image/jpeg", "image/png", "inline"),
        (b"%PDF-1.7", "a", None, "application/pdf", "inline"),
        (b"hi", "a.txt", "application/x-www-form-urlencoded", "text/plain", "inline"),
        (HTML, "a.txt", "text/plain", "text/plain", "inline"),
        (b"a,b", "a", "Text/CSV; charset=utf-8", "text/csv", "attachment"),
        (b"PK\x03\x04", "a", "application/epub+zip", "application/epub+zip", "attachment"),
        (b"hi", "a.png", "image/png", "application/octet-stream", "attachment"),
        (b"hi", "a", "no type", "application/octet-stream", "attachment"),
        (HTML, "a.png", "image/png", "text/html", "attachment"),
        (SVG, "a.png", "image/png", "image/svg+xml", "attachment"),
        (SVG, "a.xml", "text/xml", "text/xml", "attachment"),
    ],
    ids=lambda value: ascii(value)[:20],
)
def test_content_decides_the_type_and_nothing_can_run(module_app, content, name, declared, mime, how):
    file = upload(module_app, content, name, declared)
    headers = fetch(module_app, file["id"]).headers
    assert file["mime"] == headers["content-type"].split(";")[0] == mime
    assert headers["content-disposition"].startswith(how)
    assert headers["x-content-type-options"] == "nosniff"
    assert {"sandbox", "default-src 'none'"} <= set(headers["content-security-policy"].split("; "))


def test_a_script_is_not_served_as_one(module_app):
    file = upload(module_app, b"alert(1)", "a.js", "text/javascript")
    assert fetch(module_app, file["id"]).headers["content-type"] == "application/octet-stream"


def test_the_upload_limit(server, app):
    app.patch("/settings", {"limits.upload_bytes": 1000})
    with begun_upload(app, 1001) as connection:
        assert status_on(connection) == 413
    upload(app, iter([bytes(600)] * 2), status=413)
    assert "limits.upload_bytes" in send_form(app, "/files", [("f", ("a", bytes(1001)))], 413)["message"]
    kept = {upload(app, bytes(1000))["id"], send_form(app, "/files", [("f", ("a", bytes(1000)))], 201)["id"]}
    assert (on_disk(server, app), staged(server)) == (kept, [])


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="reads memory use from /proc")
def test_memory_does_not_grow_with_a_file(tmp_path):
    def peak():
        pids = [server.process.pid]
        pids += Path(f"/proc/{pids[0]}/task/{pids[0]}/children").read_text().split()
        statuses = [Path(f"/proc/{pid}/status").read_text() for pid in pids]
        return sum(int(re.search(r"VmHWM:\s+(\d+)", status)[1]) * 1024 for status in statuses)

    with RunningServer(tmp_path / "data") as server:
        app = server.master().new_realm().new_app()
        before = peak()
        file = upload(app, (bytes(MB) for _ in range(96)))
        with app.http.stream("GET", f"{app.base}/files/{file['id']}", headers=app.headers) as reply:
            assert sum(map(len, reply.iter_raw())) == 96 * MB
        send_form(app, "/files", [("f", ("a", bytes(96 * MB)))], 201)
        assert peak() - before < 32 * MB
    shutil.rmtree(tmp_path / "data")
