"""
Compare our bounds with published ones: `python benchmarks/literature.py FOLDER`.

The folder holds any of these CSV files; the manual's benchmark page gives their sources.

- sliwa.csv: number, local, quantum, almost_quantum, no_signalling, expression
- bipartite.csv: name, m, n, local_max, best_known_quantum, npa_upper, npa_order, cg_matrix
- cglmp.csv: d, max_entangled_value, all_states_value
"""

import argparse
import csv
import json
import sys
import time
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

from cysignals.alarm import AlarmInterrupt, alarm, cancel_alarm
from sage.all import QQ

import sage_bellsos as bell

agreed, compared, answers = Counter(), Counter(), Counter()


def compare(kind, name, compute, published, tolerance=0.0, seconds=None):
    if options.kind not in kind:
        return
    start, expected = time.perf_counter(), float(Fraction(published))
    try:
        if seconds:
            alarm(seconds)
        value = float(compute())
        agrees, remark = abs(value - expected) <= tolerance + 1e-14, f"{value:.9f}"
    except (bell.CertificateNotFound, bell.SolverError, AlarmInterrupt) as error:
        agrees, remark = False, str(error) or f"no result in {seconds} s"
    finally:
        cancel_alarm()
    compared[kind] += 1
    agreed[kind] += agrees
    took = time.perf_counter() - start
    verdict = "ok     " if agrees else "DIFFERS"
    print(f"{verdict} {kind}, {name}: {published} against {remark} ({took:.1f} s)", flush=True)


def maximum(kind, S):
    """Return the exact maximum or a proved upper bound, and count which it was."""
    try:
        bound, answer = bell.tsirelson_bound(S).bound(), "exact"
    except bell.CertificateNotFound as error:
        bound = error.certificate.bound()
        width = float(bound) - error.lower_bound
        answer = "enclosed within 1e-8" if width <= 1e-8 else "enclosed more widely"
        print(f"        the enclosure is {width:.1e} wide")
    answers[f"{kind}, {answer}"] += 1
    return bound


def sliwa(row):
    S, name = bell.BellAlgebra(3, 2, 2)(row["expression"]), row["number"]
    compare("Sliwa local", name, lambda: bell.local_bound(S), row["local"])
    compare("Sliwa no-signalling", name, lambda: bell.no_signalling_bound(S), row["no_signalling"])
    compare(
        "Sliwa almost quantum",
        name,
        lambda: bell.npa_bound(S, "1+AB+AC+BC+ABC"),
        row["almost_quantum"],
        5e-5,
    )
    compare("Sliwa maximum", name, lambda: maximum("Sliwa", S), row["quantum"], 5e-5, 60)


def partial_level(S, bound, enough):
    """Lower a bound with the parts of level 3 that fit, until it is low enough."""
    for level in ("2+AAB", "2+ABB", "2+AAB+ABB"):
        if bound <= enough:
            break
        with suppress(bell.TooLarge), bell.limits(moments=options.most_moments):
            bound = min(bound, bell.npa_bound(S, level))
    return bound


def bipartite(row):
    algebra, name = bell.BellAlgebra([[2] * int(row["m"]), [2] * int(row["n"])]), row["name"]
    S, level = (
        algebra.from_table(json.loads(row["cg_matrix"]), "collins-gisin"),
        int(row["npa_order"]),
    )
    compare("bipartite local", name, lambda: bell.local_bound(S), row["local_max"])
    best = row["best_known_quantum"]
    compare("bipartite maximum", name, lambda: maximum("bipartite", S), best, 1e-7, 300)
    second = bell.npa_bound(S, 2)
    compare(
        "bipartite certified at level 2",
        name,
        lambda: bell.certify(S, 2).bound(),
        str(second),
        1e-6 * second,
    )
    try:
        with bell.limits(moments=options.most_moments):
            compare("bipartite NPA", name, lambda: bell.npa_bound(S, level), row["npa_upper"], 1e-7)
    except bell.TooLarge:
        # The level's value lies between any attained value and that of a part of the level.
        reached = max(bell.seesaw(S, d).value() for d in (2, 4, 6))
        for kind, compute in [
            ("below, by see-saw", lambda: reached),
            ("above, by part of the level", lambda: partial_level(S, second, reached + 1e-7)),
        ]:
            compare(f"bipartite NPA from {kind}", name, compute, row["npa_upper"], 1e-7)


def cglmp(row):
    d = int(row["d"])
    S = bell.inequalities.cglmp(d)
    settings = [[bell.measurements.fourier(d, QQ(t) / 4) for t in ts] for ts in [(0, -2), (-1, 1)]]
    settings[1] = [y.conjugate_transpose() for y in settings[1]]
    r = bell.Realization(bell.states.maximally_entangled(d), settings)
    compare("CGLMP local", d, lambda: bell.local_bound(S), "2")
    compare("CGLMP maximally entangled", d, lambda: r.value(S), row["max_entangled_value"])
    compare(
        "CGLMP NPA, level 1+AB", d, lambda: bell.npa_bound(S, "1+AB"), row["all_states_value"], 1e-7
    )
    if d <= 8:
        published = row["all_states_value"]
        compare("CGLMP maximum", d, lambda: maximum("CGLMP", S), published, 0, 900)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Compare our bounds with published ones.")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", choices=["sliwa", "bipartite", "cglmp"])
    parser.add_argument("--kind", default="", help="a word of the values' names, such as maximum")
    parser.add_argument("--most-moments", type=int, default=7200, help="the largest program")
    options = parser.parse_args()
    for check in (cglmp, sliwa, bipartite):
        path = options.folder / f"{check.__name__}.csv"
        if path.exists() and options.only in (None, check.__name__):
            for row in csv.DictReader(path.read_text().splitlines()):
                check(row)
    for kind, count in compared.items():
        print(f"{kind}: {agreed[kind]} of {count}")
    for kind, count in sorted(answers.items()):
        print(f"{kind}: {count}")
    sys.exit(0 if compared and agreed == compared else 1)
