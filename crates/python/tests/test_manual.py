"""The documented examples, and with them the Dask recipe on a cluster of two processes on loopback."""

import os
import re

import knockout
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster, get_task_stream


def run_examples(page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert blocks
    scope = {}
    exec("\n".join(blocks), scope)
    return scope


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "crates/python/README.md",
        "docs/python.md",
        "docs/quotes.md",
        "docs/curves.md",
        "docs/surfaces.md",
        "docs/own-model.md",
        "docs/risk.md",
    ],
)
def test_examples_run(page, root, monkeypatch, capsys):
    monkeypatch.chdir(root)
    run_examples(root / page)
    assert capsys.readouterr().out


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("options", [dict(greeks=True), dict(method="mc", paths=4000, seed=7)])
def test_a_cluster_gives_the_results_of_one_process(client, root, options):
    recipe = run_examples(root / "docs/cluster.md")
    with get_task_stream(client) as stream:
        spread = recipe["price_on_cluster"](client, recipe["scenarios"], rows=20, **options)
    assert (
        len({task["worker"] for task in stream.data}) == len(set(client.run(os.getpid).values()) - {os.getpid()}) == 2
    )
    whole = knockout.price_book(recipe["scenarios"], independent=True, **options)
    pd.testing.assert_frame_equal(spread, whole, check_exact=True)


def test_a_model_from_formulas_runs_on_a_cluster(client, root):
    recipe = run_examples(root / "docs/cluster.md")
    book = recipe["scenarios"].drop(columns="model").head(8)
    own = recipe["price_on_cluster"](
        client, book, rows=4, model=knockout.Model.load(root / "examples/models/sabr.toml")
    )
    built_in = knockout.price_book(book, model="sabr")
    assert (abs(own["price"] - built_in["price"]) <= own["error"] + built_in["error"]).all()
