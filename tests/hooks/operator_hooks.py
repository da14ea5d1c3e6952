from datetime import date

from realmbase.hooks import Event, Hooks, Vetoed

hooks = Hooks()


@hooks.before_create("orders")
def stamp(event: Event) -> bool:
    fields = event.record.fields
    if fields["total"] < 0:
        raise Vetoed("A total cannot be negative.")
    fields["day"] = date(2030, 1, 2)
    fields["note"] = f"{fields['note']} in {event.app_id} by {event.auth.role}"
    return fields["total"] > 0


@hooks.after_update("orders")
async def keep_history(event: Event) -> None:
    change = event.record.fields["total"] - event.previous.fields["total"]
    await event.app.create("posts", {"n": change})
    event.app.log(f"{len(await event.app.find('posts', 'n > {:n}', params={'n': 0}))} rises")
