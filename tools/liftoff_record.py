"""Print the table of liftoff in docs/choosing-a-model.md: python tools/liftoff_record.py DATA_FOLDER"""

import sys
from pathlib import Path

import riskengine

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from markets import market


def liftoff(data):
    for end in ("2013-12", "2014-12"):
        yields = market(data, "US", end=end)
        fits = {name: riskengine.fit(yields, name, lower_bound=0) for name in ("sb-dns", "sr-afns")}
        result = riskengine.apply("liftoff", fits, scenarios={"paths": 50_000, "horizon": "20y"}).dataset.isel(date=-1)
        print(end, (12 * result[["lower_quartile", "median", "upper_quartile"]]).to_pandas(), flush=True)


if __name__ == "__main__":
    liftoff(Path(sys.argv[1]))
