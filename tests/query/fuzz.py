"""Fuzz the filter parsers, through the compiler and SQLite. Each filter must give a page or a refusal, soon.

Filters that get through are kept, and mutated and joined into later ones.
"""

import argparse
import json
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from tests.query import inputs, samples
from tests.query.engine import Engine

_SLOW_SECONDS = 1
_SIZES = (2, 3, 10, 31, 63, 64, 65, 200, 1100)
_OPERATORS = (
    *inputs.OPERATORS.split(),
    *("_and", "_neq", "_lte", "_gt", "_nbetween", "_nnull", "_empty", "_ncontains", "_nistarts_with"),
)


def text_filter(rng, name, kept):
    fresh = samples.written(samples.text_filter(rng, name)) if name == "posts" else inputs.comparison(rng)
    text, other = (rng.choice(kept or [fresh]) for _ in range(2))
    size, joint, at = rng.choice(_SIZES), rng.choice([" && ", " || "]), rng.randrange(len(text) + 1)
    return rng.choice(
        [
            *[fresh] * 6,
            *[inputs.mutated(rng, text)] * 6,
            *[f"({text}){joint}{rng.choice(['', '!'])}({other})"] * 2,
            text[:at] + other[rng.randrange(len(other) + 1) :],
            text[:at] + chr(rng.randrange(rng.choice([128, 0x3000, 0x110000]))) + text[at + 1 :],
            text[:at] + text[at : at + rng.randrange(1, 9)] * size + text[at:],
            rng.choice([joint.join([text] * size), f"({other}{joint}" * size + text + ")" * size]),
        ]
    )[:20_000]


def _altered(rng, node):
    """The document with one key or value changed."""
    if isinstance(node, dict) and node and rng.random() < 0.9:
        key = rng.choice(list(node))
        if rng.random() < 0.25:
            return {rng.choice([*_OPERATORS, *inputs.NAMES]) if k == key else k: v for k, v in node.items()}
        return node | {key: _altered(rng, node[key])}
    if isinstance(node, list) and node and rng.random() < 0.8:
        at = rng.randrange(len(node))
        return [*node[:at], _altered(rng, node[at]), *node[at + 1 :]]
    value = rng.choice(inputs.VALUES)
    wrapped = {rng.choice([*_OPERATORS, *inputs.NAMES]): node}
    return rng.choice([value, value, [node, value], [value] * rng.choice(_SIZES), wrapped])


def json_filter(rng, name, kept):
    fresh = samples.json_filter(rng, name) if name == "posts" else rng.choice(inputs.VALUES)
    for key in () if name == "posts" else reversed(inputs.keys(rng)):
        fresh = {key: fresh}
    document, other = (rng.choice(kept or [fresh]) for _ in range(2))
    deep, step = document, rng.choice(["_and", "_or", "peers", "kids", "json_"])
    for _ in range(rng.choice(_SIZES[:-1])):
        deep = {step: [deep, {"id": "x"}] if step.startswith("_") else deep}
    joined = {rng.choice(["_and", "_or"]): [document, other] * rng.choice([1, 1, 1, 30])}
    return rng.choice([*[fresh] * 5, *[_altered(rng, document)] * 8, joined, joined, deep])


def _in_brackets(node, prefix):
    if isinstance(node, dict | list):
        for key, inner in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _in_brackets(inner, f"{prefix}[{key}]")
    else:
        yield prefix, node if isinstance(node, str) else json.dumps(node)


def json_query(rng, document):
    if rng.random() < 0.5:
        text = json.dumps(document, ensure_ascii=rng.random() < 0.8)
        return [("filter", inputs.mutated(rng, text) if rng.random() < 0.15 else text)]
    pairs = list(_in_brackets(document, "filter"))
    if pairs and rng.random() < 0.25:
        key, value = rng.choice(pairs)
        pairs.append(rng.choice([(inputs.mutated(rng, key), value), (key, inputs.mutated(rng, value))]))
    return pairs


#: How to make a filter, and how to put it in a query string.
PARSERS = {"text": (text_filter, lambda rng, text: [("filter", text)]), "json": (json_filter, json_query)}


def one_round(parser: str, seed: int, cases=3000) -> tuple[Counter, list[str]]:
    """The statuses, and what went wrong. The same seed asks the same."""
    rng, (make, as_query) = random.Random(seed), PARSERS[parser]
    outcomes, failures, kept = Counter(), [], {"things": [], "posts": []}
    with tempfile.TemporaryDirectory() as folder, Engine(Path(folder)) as engine:
        inputs.furnish(engine, rng, searched=seed % 2)
        for name in rng.choices(list(kept), [2, 1], k=cases):
            made = make(rng, name, kept[name])
            asked, started = as_query(rng, made), time.process_time()
            try:
                status = inputs.ask(engine, rng, name, asked)
            except Exception as error:
                failures.append(f"{error.__cause__ or error!r} from {name}: {asked!a:.2000}")
                continue
            outcomes[status] += 1
            if (took := time.process_time() - started) > _SLOW_SECONDS:
                failures.append(f"{took:.1f} s of CPU for {name}: {asked!a:.2000}")
            if status == 200 and len(str(made)) < 600:
                kept[name].append(made)
    return outcomes, failures


def main():
    arguments = argparse.ArgumentParser("scripts/fuzz", description=__doc__)
    arguments.add_argument("--parser", choices=PARSERS, help="json includes brackets. By default, both.")
    arguments.add_argument("--seconds", type=float, default=120, help="Of CPU time, for each parser.")
    arguments.add_argument("--seed", type=int, default=1, help="Of the first round. The next is one more.")
    options, failed = arguments.parse_args(), False
    for parser in [options.parser] if options.parser else PARSERS:
        total, seed, end = Counter(), options.seed, time.process_time() + options.seconds
        while time.process_time() < end:
            outcomes, failures = one_round(parser, seed)
            for failure in failures:
                print(f"--parser {parser} --seed {seed}: {failure}", flush=True)
            total, seed, failed = total + outcomes, seed + 1, failed or bool(failures)
        print(
            f"{parser}: {total.total()} filters, seeds {options.seed} to {seed - 1}, statuses {dict(total)}"
        )
    sys.exit(failed)


if __name__ == "__main__":
    main()
