"""Chooses a penalty by five-fold F1 on the first users, fits on all, and predicts the held-out ones."""
import json
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV
from sklearn.metrics import f1_score, roc_auc_score

warnings.simplefilter("ignore")
folder, task = Path(sys.argv[1]), json.loads(sys.argv[2])


def read(name, kind):
    return np.fromfile(folder / name, dtype=kind)


entries = read("values", np.float32), read("columns", np.int32), read("offsets", np.int32)
rows = csr_matrix(entries, shape=(len(entries[2]) - 1, task["width"]))[:, 1:]
labels = read("labels", np.int32)
split, searched = task["training"], min(task["searched"], task["training"])


def mean_f1(model, some_rows, truth):
    return f1_score(truth, model.predict(some_rows), average="macro")


def run(solver, l1_ratios):
    common = dict(solver=solver, class_weight="balanced", random_state=1)
    started = time.perf_counter()
    search = LogisticRegressionCV(
        Cs=task["c"], l1_ratios=l1_ratios, cv=5, scoring=mean_f1, n_jobs=task["threads"], **common
    ).fit(rows[:searched], labels[:searched])
    chosen = dict(C=np.ravel(search.C_)[0], l1_ratio=np.ravel(search.l1_ratio_)[0])
    model = search if searched == split else LogisticRegression(**chosen, **common).fit(rows[:split], labels[:split])
    seconds = time.perf_counter() - started
    probabilities, truth = model.predict_proba(rows[split:]), labels[split:]
    aucs = [roc_auc_score(truth == own, probabilities[:, own]) for own in range(probabilities.shape[1])]
    return dict(seconds=seconds, f1=f1_score(truth, probabilities.argmax(1), average="macro"), auc=np.mean(aucs))


print(json.dumps({"saga, the same grid": run("saga", task["l1Ratio"]), "lbfgs, L2 alone": run("lbfgs", [0])}))
