"""Reading `/metrics` with Prometheus' own parser."""

from prometheus_client.parser import text_string_to_metric_families


class Scrape:
    def __init__(self, api):
        reply = api.at("").send("GET", "/metrics")
        assert reply.status_code == 200, reply.text
        self.text = reply.text
        self.samples = [one for family in text_string_to_metric_families(self.text) for one in family.samples]

    def __call__(self, name, **labels) -> float:
        """The sum of the samples that have these labels."""
        named = (one for one in self.samples if one.name == f"realmbase_{name}")
        return sum(one.value for one in named if labels.items() <= one.labels.items())

    def counters(self) -> dict:
        rising = (one for one in self.samples if one.name.endswith(("_total", "_bucket", "_count", "_sum")))
        return {(one.name, *one.labels.items()): one.value for one in rising}
