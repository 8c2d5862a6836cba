"""Writes functions.json and ecm_nine_states.json here. Needs sympy."""
import json
import pathlib

import mpmath
import sympy

mpmath.mp.dps = 150


def write(name, states, f, h, orders, points):
    x = sympy.symbols(states)
    u = sympy.symbols(["u"] + [f"u{k}" for k in range(1, orders + 1)])
    rates = dict(zip(x, map(sympy.sympify, f))) | dict(zip(u, u[1:]))
    lie = list(map(sympy.sympify, h))
    for row in range(len(h) * (orders - 1)):
        lie.append(sympy.expand(sum(lie[row].diff(v) * rate for v, rate in rates.items()), power_exp=False))
    matrix = sympy.Matrix(lie).jacobian(x)
    results = []
    for label, (state, course) in points.items():
        values = {v: sympy.Float(c, 150) for v, c in zip(x + u, state + course + [0] * orders)}
        O = mpmath.matrix(matrix.xreplace(values).evalf(150).tolist())
        _, singular, right = mpmath.svd_r(O)
        rank = sum(s > 1e-100 for s in singular)
        results.append({
            "name": label, "x": state, "u": [course],
            "lie": [float(L.xreplace(values)) for L in lie],
            "O": [float(entry) for entry in O],
            "rank": rank,
            "singular_values": [float(s) if s > 1e-100 else 0 for s in singular],
            "null_space": [[float(entry) for entry in right[i, :]] for i in range(rank, len(x))],
        })
    head = {"states": states, "inputs": ["u"], "f": f, "h": h, "orders": orders, "points": results}
    (pathlib.Path(__file__).parent / name).write_text(json.dumps(head, separators=(",", ":")) + "\n")


unary = "exp log sqrt sin cos tan sinh cosh tanh asin acos atan asinh atanh".split()
write("functions.json", ["a", "b"], ["b", "u - a"],
      [f"{name}(a)" for name in unary] + ["atan2(a, b)", "a/b", "pow(a, 5/2)", "pow(b, -3)"], 6,
      {"generic": ([0.375, -1.25], [0.5, -0.25, 2, 1])})

# Three pairs with time constants of 1, 30 and 1000 s, hysteresis on discharge,
# capacity, a resistance scale and both biases. w is the reciprocal of capacity.
write("ecm_nine_states.json", ["z", "v1", "v2", "v3", "g", "w", "r", "bi", "bv"],
      ["-(u - bi)*w/3600", "(u - bi)/200 - v1", "(u - bi)/2000 - v2/30", "(u - bi)/50000 - v3/1000",
       "-(u - bi)*(1 + g)/300", "0", "0", "0", "0"],
      ["16/5 + 12*z/5 - 6*z**2 + 38*z**3/5 - 18*z**4/5 + 3*z**5/5 + g/50 - v1 - v2 - v3 - r*(u - bi)/100 + bv"], 9,
      {"constant": ([0.625, 0.01, 0.02, 0.01, -0.25, 0.4, 1, 0, 0], [2.5]),
       "ramp": ([0.625, 0.01, 0.02, 0.01, -0.25, 0.4, 1, 0, 0], [2.5, 0.01]),
       "rest": ([0.625, 0.01, 0.02, 0.01, -0.25, 0.4, 1, 0, 0], [0])})
