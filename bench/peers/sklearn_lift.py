"""Mean lift in the top 10% of a logistic regression, a random forest and their rank sum, on one set."""

import json
import sys

import numpy as np
import pandas as pd
import scipy.sparse as sparse
from scipy.stats import rankdata
from sklearn.decomposition import TruncatedSVD
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import normalize, scale

folder = sys.argv[1]
events = pd.read_csv(f"{folder}/events.csv.gz", dtype=str)
tags = pd.read_csv(f"{folder}/keywords.csv", dtype=str)
tasks = pd.read_csv(f"{folder}/tasks.csv", dtype=str)
users = pd.Index(events.user_id.unique())
clicks = events[events.event != "show"]


def count_matrix(rows: pd.DataFrame, column: str) -> sparse.csr_matrix:
    codes, names = pd.factorize(rows[column])
    cells = (users.get_indexer(rows.user_id), codes)
    return sparse.csr_matrix((np.ones(len(rows)), cells), (len(users), len(names)))


days = pd.to_datetime(events.time).dt.normalize().groupby(events.user_id)
idle = (days.max().max() - days.max()).dt.days
activity = scale(np.log1p(pd.concat([days.size(), days.nunique(), idle], axis=1).loc[users].to_numpy()))
items = TfidfTransformer(sublinear_tf=True).fit_transform(count_matrix(clicks, "item_id"))
shares = normalize(count_matrix(clicks.merge(tags, on="item_id"), "keyword"), "l1").toarray()
wide = sparse.hstack([items, shares, activity]).tocsr()
narrow = np.hstack([TruncatedSVD(64, random_state=0).fit_transform(items), shares, activity])

lifts = {"logistic regression": [], "random forest": [], "their rank sum": []}
for _, task in tasks.groupby("task"):
    is_seed, is_holdout = (users.isin(task.user_id[task.role == role]) for role in ("seed", "holdout"))
    linear = LogisticRegression(C=0.1, class_weight="balanced", max_iter=500).fit(wide, is_seed)
    forest = RandomForestClassifier(200, min_samples_leaf=5, oob_score=True, n_jobs=-1, random_state=0)
    scores = [linear.decision_function(wide), forest.fit(narrow, is_seed).oob_decision_function_[:, 1]]
    for name, score in zip(lifts, [*scores, rankdata(scores[0]) + rankdata(scores[1])]):
        found = is_holdout[~is_seed][np.argsort(-score[~is_seed])]
        lifts[name].append(found[: len(found) // 10].mean() / found.mean())

print(json.dumps({name: float(np.mean(values)) for name, values in lifts.items()}))
