"""A small shop with two products, and work logs for it."""

from datetime import datetime, timedelta
from random import Random

from twin_state.foresight.durations.cases import Case
from twin_state.model.spec import ShopSpec

MINUTE = 60_000


def works(jobs=0, **changes):
    """M1 looks the quicker machine for everything."""
    products = [
        {"id": "pin", "operations": [{"id": "turn", "machines": {"M1": 10, "M2": 12}}]},
        {"id": "hub", "operations": [{"id": "bore", "machines": {"M1": 20, "M2": 22}}]},
    ]
    return {
        "id": "works",
        "machines": [{"id": "M1"}, {"id": "M2"}],
        "products": products,
        "jobs": [{"id": f"J{n}", "product": ("pin", "hub")[n % 2]} for n in range(jobs)],
        **changes,
    }


def works_spec(jobs=0, **changes):
    return ShopSpec.model_validate(works(jobs, **changes))


def cases(count, factor, noise=0.05, seed=0):
    """Return finished work that took `factor(case)` times its nominal time."""
    random, made = Random(seed), []
    for _ in range(count):
        product, previous = random.choice(["pin", "hub"]), random.choice(["pin", "hub"])
        quantity = random.randint(1, 8)
        names = (random.choice(["turn", "bore"]), random.choice(["M1", "M2"]), product, product)
        case = Case(*names, quantity, quantity * 10 * MINUTE, previous, random.random() * 1e8)
        taken = case.nominal * factor(case) * random.lognormvariate(0, noise)
        made.append(case._replace(taken=taken))
    return made


def log_rows(count=40):
    """Return headings and rows for `works`, in which M1 takes twice its time."""
    rows = [["Product", "Operation", "Machine", "Quantity", "Start", "End"]]
    for n in range(count):
        start, pieces = datetime(2026, 3, 13, 6) + timedelta(hours=2 * n), 1 + n % 3
        machine, each = ("M1", 20) if n % 2 else ("M2", 12)
        rows.append(
            ["pin", "turn", machine, pieces, start, start + timedelta(minutes=each * pieces)]
        )
    return rows


def write_csv(path, rows, delimiter=","):
    path.write_text("".join(delimiter.join(map(str, row)) + "\n" for row in rows))
    return path
