"""Who will purchase in the next days, by pandas and LightGBM: lightgbm_goal.py EVENTS NOW DAYS OUT.

It learns from three past cuts, on recency, tenure, active days, value, and plain and decayed counts by event type.
It writes every user's score, best first, and prints its time and memory as JSON.
"""
import json
import resource
import sys
import time

import lightgbm
import numpy as np
import pandas as pd

DAY = 86_400
HALF_LIFE_DAYS = 7
CUTS = 3

path, now, days, out = sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4]
started = time.perf_counter()
log = pd.read_parquet(path, columns=["did", "time", "event", "value"], read_dictionary=["event"])
log["user"], dids = pd.factorize(log.pop("did"))
log["day"] = (log.pop("time") // DAY).astype("int32")
# Summing by day first makes each cut's work smaller.
daily = log.groupby(["user", "day", "event"], observed=True, sort=False)["value"].agg(["size", "sum"]).reset_index()
del log


def features(cut):
    past = daily[daily.day < cut].assign(age=lambda rows: cut - rows.day)
    past["decayed"] = past["size"] * np.exp2(-past.age / HALF_LIFE_DAYS)
    ages = past.groupby("user").age.agg(["min", "max", "nunique"])
    by_type = past.groupby(["user", "event"], observed=True)[["size", "decayed", "sum"]].sum().unstack(fill_value=0)
    by_type.columns = ["_".join(names) for names in by_type.columns]
    return ages.join(by_type).astype("float32")


def examples(cut):
    rows = features(cut)
    buyers = daily.user[(daily.day >= cut) & (daily.day < cut + days) & (daily.event == "purchase")]
    return rows, rows.index.isin(buyers)


today = now // DAY
rows, labels = zip(*(examples(today - back * days) for back in range(1, CUTS + 1)))
model = lightgbm.train({"objective": "binary", "verbose": -1}, lightgbm.Dataset(pd.concat(rows), np.concatenate(labels)))
latest = features(today)
scores = pd.DataFrame({"did": dids[latest.index], "score": model.predict(latest)})
scores.sort_values("score", ascending=False).to_csv(out, index=False)

peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
print(json.dumps({"seconds": time.perf_counter() - started, "peakGigabytes": peak}))
