def test_the_browser_reaches_the_server(server, page):
    assert page.goto(f"{server.url}/healthz").ok
