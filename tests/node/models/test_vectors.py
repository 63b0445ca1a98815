import json

import pytest

from p2pnode.models import score
from tests.support import VECTORS

EXPECTED = json.loads((VECTORS / "market-expected.json").read_text())
TOPS = {"sporas": 3000, "crcm": 10}
MIN_MAX = {"sum", "tvcm", "cfcm", "eigentrust"}


@pytest.mark.parametrize("entry", EXPECTED, ids=lambda e: f"{e['model']}-{e['viewpoint']}")
def test_the_market(entry):
    model, raws = entry["model"], entry["raw"]
    scores = score(VECTORS / "market.csv", model, entry["viewpoint"])
    assert {each.subject: each.raw for each in scores} == pytest.approx(raws, abs=1e-6)

    low, high = 0, TOPS.get(model, 1)
    if model in MIN_MAX:
        low, high = min(raws.values()), max(raws.values())
    trusts = sorted(((raw - low) / (high - low) for raw in raws.values()), reverse=True)
    assert [each.trust for each in scores] == pytest.approx(trusts, abs=1e-6)
