from tests.support.described import NOTE, furnish


def test_browsing_searching_and_downloading_the_reference(studio, app):
    page = studio.page
    studio.as_master(furnish(app), "/reference")
    studio.press("Collection posts", "link")
    studio.heading("Collection posts")
    creating = page.locator("main details", has_text="Create a record")
    creating.locator("summary").click()
    title = creating.get_by_role("row").filter(has_text="title required")
    assert NOTE.partition("\u2028")[0] in title.inner_text() and page.locator("main img").count() == 0
    assert f"{app.base}/collections/posts/records" in creating.locator("pre").inner_text()
    studio.check_accessibility()

    studio.fill({"Search routes": "put access_rules"})
    studio.heading("Search results")
    assert page.locator("summary code").all_inner_texts() == [
        "/collections/{collection}/access_rules/{action}"
    ]
    with page.expect_download() as download:
        studio.press("types.ts")
    assert download.value.path().read_bytes() == app.send("GET", "/types.ts").content

    # Every operation of the server can be drawn.
    studio.open(path="/reference")
    studio.sees("Every route of the server")
    groups = page.get_by_role("navigation", name="Groups").get_by_role("link")
    for group in groups.all_inner_texts():
        groups.get_by_text(group, exact=True).click()
        page.get_by_role("heading", name=group, exact=True, level=2).wait_for()
        page.locator("main details").evaluate_all("all => all.forEach((each) => (each.open = true))")
        page.locator("main details:not(:has(> .stack))").first.wait_for(state="detached")
