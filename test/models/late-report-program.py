"""The model of late-report.ts as an external program. With observables, its state is a text."""

import sys

features = sys.argv[1:]
x = [0.0, 0.0, 0.0]


def answer(request, *words):
    global x
    if request == "tams":
        return " ".join(["tams 1", *features])
    if request == "noise":
        return "noise 1"
    if request == "get":
        return ("text " if "observables" in features else "state ") + " ".join(map(repr, x))
    if request == "observables":
        return f"observables now {x[0]!r} before {x[1]!r}"
    if request == "init":
        x = [0.0, 0.0, 0.0]
    if request == "set":
        x = [float(word) for word in words[2:]]
    if request == "advance":
        x = [0.98 * x[0] + 0.2 * float(words[4]), *x[:2]]
    return "ok" if request == "param" else f"score {x[2]!r}"


for line in sys.stdin:
    print(answer(*line.split()), flush=True)
