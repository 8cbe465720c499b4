from stochcli.engines.registry import METHODS


def test_every_method_is_listed_with_its_paper_and_best_use(cli):
    status, out, _ = cli("methods")
    assert status == 0
    for entry, method in zip(out.split("\n\n"), METHODS.values(), strict=True):
        assert entry.startswith(f"{method.name} (") and method.paper in entry and method.best_for in entry


def test_one_method_by_name(cli):
    assert cli("methods", "hier-leap").out.splitlines()[::3] == [
        "hier-leap (exact)",
        "  options:  --leap-length, --threads, --allow-growth",
    ]
    status, _, err = cli("methods", "spdn")
    assert status == 2 and "spdm" in err
