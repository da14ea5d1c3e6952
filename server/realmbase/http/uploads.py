"""Requests that carry files: reading them to disk, and making them part of one write."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from realmbase.access.grants import Action
from realmbase.errors import Invalid, RealmbaseError
from realmbase.files import access, forms, intake, ledger, names
from realmbase.files.staging import Staging, Upload
from realmbase.http.call import Call
from realmbase.records import write
from realmbase.records.attachments import File
from realmbase.records.session import Session
from realmbase.schema.fields.file import FileField

T = TypeVar("T")

#: How much of a body is gathered for one trip to a thread.
_PIECE_BYTES = 512 * 1024
#: What a form's boundaries and headers may add to its content.
_FRAMING_BYTES = 256 * 1024


def is_form(call: Call) -> bool:
    return call.facts.headers.get(b"content-type", b"")[:19].lower() == b"multipart/form-data"


async def upload(call: Call) -> File:
    """Store the one file in the body, which is either the file itself or a form."""

    def only_one(name: str, upload: Upload) -> None:
        if len(staging.uploads) > 1:
            raise Invalid("The form has more than one file. Upload one at a time, or send them in a record.")

    def job(session: Session) -> File:
        access.require_uploader(session)
        return ledger.record(session, staging.uploads[0])

    await call.read(access.require_uploader)
    async with _staging(call) as staging:
        if is_form(call):
            await _read_form(call, staging, only_one)
        else:
            await _read_raw(call, staging)
        if not staging.uploads:
            raise Invalid("The form has no file. Send one part with a filename.")
        return await _commit(call, staging, job)


async def write_form(call: Call, action: Action, job: Callable[[Session, Any], T]) -> T:
    """Run a record's write on the field map that a form stands for. Its files stay only if it succeeds."""
    name = call.params["collection"]

    def look(session: Session) -> tuple[set[str], dict[str, FileField], RealmbaseError]:
        collection = session.collection(name)
        write.write_check(session, collection, action)
        return (
            {field.name for field in session.catalog.file_fields.get(collection.id, ())},
            access.writable_fields(session, collection, action),
            session.caller.refusal("upload a file to this field"),
        )

    def judge(key: str, upload: Upload) -> None:
        field = key.removesuffix("+")
        if field not in file_fields:
            raise Invalid.of({key: f"is not a file field of {name}, so it cannot take a file"})
        if field not in writable:
            raise refusal
        try:
            writable[field].check_size(upload.filename, upload.size)
        except ValueError as problem:
            raise Invalid.of({field: str(problem)}) from None

    def with_files(session: Session) -> T:
        for upload in staging.uploads:
            ledger.record(session, upload)
        return job(session, forms.field_map(session.collection(name), parts))

    file_fields, writable, refusal = await call.read(look)
    async with _staging(call) as staging:
        parts = await _read_form(call, staging, judge)
        return await _commit(call, staging, with_files)


@asynccontextmanager
async def _staging(call: Call) -> AsyncIterator[Staging]:
    staging = Staging(call.services.server.scratch, call.settings["limits.upload_bytes"])
    try:
        yield staging
    finally:
        await asyncio.to_thread(staging.discard)


async def _read_raw(call: Call, staging: Staging) -> None:
    filename = names.from_header(call.facts.headers.get(b"x-filename", b""))
    await asyncio.to_thread(staging.begin, filename, call.header("content-type") or "")
    await _pump(call.stream(call.settings["limits.upload_bytes"], "limits.upload_bytes"), staging.write)
    await asyncio.to_thread(staging.end)


async def _read_form(call: Call, staging: Staging, judge: Callable[[str, Upload], None]) -> list[forms.Part]:
    most_text = call.settings["limits.body_bytes"]
    form = forms.Form(call.facts.headers[b"content-type"], staging, most_text, judge)
    most = call.settings["limits.upload_bytes"] + most_text + _FRAMING_BYTES
    await _pump(call.stream(most, "limits.upload_bytes and limits.body_bytes together"), form.feed)
    form.finish()
    return form.parts


async def _pump(body: AsyncIterator[bytes], take: Callable[[bytes], None]) -> None:
    gathered = bytearray()
    async for piece in body:
        gathered += piece
        if len(gathered) >= _PIECE_BYTES:
            await asyncio.to_thread(take, bytes(gathered))
            gathered.clear()
    await asyncio.to_thread(take, bytes(gathered))


async def _commit(call: Call, staging: Staging, job: Callable[[Session], T]) -> T:
    return await intake.commit(call.app, call.services.sweeper, staging, lambda: call.write(job))
